"""Prices as a table: a weekly tariff, times with prices, or a download of ENTSO-E or SMARD."""

import re
from collections.abc import Callable, Sequence
from statistics import fmean

from shopmend._files.notation import is_moment, parse_days, parse_time_of_day
from shopmend._files.options import listed, remark
from shopmend._files.prices.series import PriceList, PriceRow, series_of
from shopmend._files.prices.table_times import TableTimes, is_from_smard
from shopmend._files.prices.units import PriceUnit, price_unit
from shopmend._files.spreadsheets.detect import price_columns
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.sheet import Sheet
from shopmend._files.spreadsheets.table import NOTHING, Column
from shopmend._files.vocabulary import key_of
from shopmend._model.calendar import DAYS, Shift
from shopmend._model.energy import WeeklyPrice
from shopmend._model.errors import InputError, shown
from shopmend._model.shop import Shop

_NO_PRICE = NOTHING | {"n/e"}
_TIME_OF_DAY = re.compile(r"\d\d?[:.h]\d\d(:00)?( ?[ap]m)?", re.IGNORECASE)
_MOST_FOR_A_KWH = 10  # in most currencies

PriceReader = Callable[[Row], float | None]


def prices_of_sheet(sheet: Sheet, shop: Shop) -> PriceList:
    sheet.start = shop.calendar.start if shop.calendar else None
    rows, wanted = list(sheet.rows()), sheet.reading.get("price_column", "")
    if not rows:
        raise InputError(f"{sheet.grid.place}it holds no prices")
    column, rows = _chosen_column(sheet, rows, wanted), _one_market(sheet, rows, wanted)
    currency = rows[0][1][sheet.columns["currency"].position] if "currency" in sheet.columns else ""
    unit = price_unit(f"{column.title} {column.unit} {currency}")
    price_of = _price_reader(sheet, column, unit)
    found = (
        _weekly(sheet, rows, price_of, unit)
        if _is_weekly(sheet, rows[0])
        else _dated(sheet, rows, price_of, shop, unit)
    )
    if not unit.is_stated and fmean(abs(each.price) for each in found.prices) > _MOST_FOR_A_KWH:
        remark(
            f'the prices are taken as those of a kWh; if they are not, name the unit, as in "{column.title} (EUR/MWh)"'
        )
    return found


def _chosen_column(sheet: Sheet, rows: Sequence[Row], wanted: str) -> Column:
    """The first that has any price, unless another is named."""
    columns = price_columns(sheet)
    filled = [each for each in columns if any(cells[each.position].lower() not in _NO_PRICE for _, cells in rows)]
    if wanted and (named := [column for column in columns if key_of(wanted) in key_of(column.title)]):
        return named[0]
    markets = (cells[column.position] for column in _market_columns(sheet) for _, cells in rows)
    if wanted and not any(key_of(wanted) in key_of(market) for market in markets):
        raise InputError(
            f"--price-column: there is no {shown(wanted)} among {listed([each.title for each in columns])}"
        )
    if len(filled) > 1:
        remark(f"the prices are those of {shown(filled[0].title)}; --price-column chooses another column")
    return (filled or columns)[0]


def _market_columns(sheet: Sheet) -> list[Column]:
    return [sheet.columns[field] for field in ("area", "auction") if field in sheet.columns]


def _one_market(sheet: Sheet, rows: list[Row], wanted: str) -> list[Row]:
    """ENTSO-E may list several areas, and several auctions of one area. The first auction is the day-ahead market."""
    for column in _market_columns(sheet):
        names = list(dict.fromkeys(cells[column.position] for _, cells in rows))
        numbered = sorted(name for name in names if name[-1:].isdigit() and column == sheet.columns.get("auction"))
        named = [name for name in names if wanted and key_of(wanted) in key_of(name)]
        if len(numbered or names) > 1:
            chosen = (named or numbered or names)[0]
            rows = [row for row in rows if row[1][column.position] not in set(numbered or names) - {chosen}]
            if not named:
                remark(f"the prices are those of {shown(chosen)}; --price-column chooses another")
    return rows


def _price_reader(sheet: Sheet, column: Column, unit: PriceUnit) -> PriceReader:
    sheet.columns["price"] = column
    if is_from_smard(sheet):
        sheet.settle("decimal", "comma" if "datum" in sheet.titles[0].lower() else "point")

    def price(text: str, column: Column) -> float | None:
        value = None if text.lower() in _NO_PRICE else sheet.signed_number(text)
        return None if value is None else float(f"{value * unit.factor:.12g}")

    return sheet.reader(column, price)


def _is_weekly(sheet: Sheet, first: Row) -> bool:
    if "start" not in sheet.columns or "end" not in sheet.columns or "date" in sheet.columns:
        return False
    start = first[1][sheet.columns["start"].position]
    return bool(_TIME_OF_DAY.fullmatch(start) or ("days" in sheet.columns and not is_moment(start)))


def _weekly(sheet: Sheet, rows: Sequence[Row], price_of: PriceReader, unit: PriceUnit) -> PriceList:
    days_of = sheet.required("days", lambda text, _: parse_days(text)) if "days" in sheet.columns else lambda _: DAYS
    start, end = (sheet.required(name, lambda text, _: parse_time_of_day(text)) for name in ("start", "end"))
    prices = []
    for row in rows:
        hours, price = (days_of(row), start(row), end(row)), price_of(row)
        if price is None:
            raise sheet.error(row[0], sheet.columns["price"], "this cell needs a value")
        try:
            prices.append(WeeklyPrice(Shift(*hours), price))
        except InputError as error:
            raise sheet.error(row[0], None, error) from None
    return PriceList(tuple(prices), unit.name)


def _dated(sheet: Sheet, rows: list[Row], price_of: PriceReader, shop: Shop, unit: PriceUnit) -> PriceList:
    if "days" in sheet.columns and is_moment(rows[0][1][sheet.columns["days"].position]):
        sheet.columns.setdefault("date", sheet.columns["days"])
    times, found = TableTimes(sheet, shop), []
    first, last = (str(times.wall_times(row)[0]) for row in (rows[0], rows[-1]))
    for row in reversed(rows) if last < first else rows:
        price = price_of(row)
        if span := times.span(row, has_price=price is not None):
            found.append(PriceRow(sheet.place(row[0], None), *span, price))
    return series_of(shop, found, unit.name)
