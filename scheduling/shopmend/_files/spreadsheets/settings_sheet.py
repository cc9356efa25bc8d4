"""The table of settings: the shop's name, its start and time zone, and its power."""

from collections.abc import Sequence
from datetime import datetime

from shopmend._files.options import Reading
from shopmend._files.spreadsheets.sheet import Sheet
from shopmend._files.spreadsheets.table import Column, text_of
from shopmend._files.times import given_start, start_of
from shopmend._files.vocabulary import meaning_of, meanings_in
from shopmend._model.calendar import zone_named
from shopmend._model.errors import shown


class Settings:
    """The options `start` and `time_zone` take the place of the table's."""

    def __init__(self, sheets: Sequence[Sheet], reading: Reading) -> None:
        self.name = ""
        self.start: datetime | None = given_start(reading)
        self.time_zone = reading.get("time_zone")
        self.kilowatts: dict[str, float] = {}  # base_power and power_limit
        for sheet in sheets:
            self._read(sheet)

    def _read(self, sheet: Sheet) -> None:
        def zone(text: str, column: Column) -> str:
            zone_named(text)
            return text

        setting_of = sheet.required("setting", text_of)
        for row in sheet.rows():
            title, _, unit = setting_of(row).replace("[", "(").partition("(")
            key = meaning_of("setting_names", title)
            if key == "name":
                self.name = sheet.field("value", lambda text, column: str(text))(row) or ""
            elif key == "start":
                start = sheet.field("value", sheet.moment)(row)
                self.start = self.start or (start_of(start) if start else None)
            elif key == "time_zone":
                self.time_zone = self.time_zone or sheet.field("value", zone)(row)
            elif key:
                column = sheet.columns["value"]._replace(unit=unit.strip(")] ").lower())
                if (power := sheet.reader(column, sheet.power)(row)) is not None:
                    self.kilowatts[key] = power
            else:
                known = ", ".join(meanings_in("setting_names")).replace("_", " ")
                raise sheet.error(
                    row[0], None, f"there is no setting {shown(setting_of(row))}; the settings are {known}"
                )
