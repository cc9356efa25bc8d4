"""A price file of any kind, read for a shop."""

from collections.abc import Sequence

from shopmend._files.json_fields import parse_json
from shopmend._files.options import Reading
from shopmend._files.prices.documents import prices_of_document
from shopmend._files.prices.series import PriceList, with_prices
from shopmend._files.prices.tables import prices_of_sheet
from shopmend._files.spreadsheets.detect import grids_of, price_sheet
from shopmend._files.spreadsheets.grid import Grid
from shopmend._files.spreadsheets.headers import kind_named, renames_of
from shopmend._model.errors import InputError
from shopmend._model.order_books import with_jobs
from shopmend._model.shop import Shop


def prices_of(content: str | bytes, name: str, shop: Shop, reading: Reading) -> PriceList:
    """From a file's text, or a workbook's bytes."""
    if isinstance(content, str) and content.lstrip()[0] in "[{":
        found = prices_of_document(parse_json(content), shop)
    else:
        grids = grids_of(content, name, "", renames_of(reading.get("columns", {})))
        found = _of_grids(sorted(grids, key=lambda grid: kind_named(grid.name) != "prices"), shop, reading)
    return found._replace(prices=with_prices(with_jobs(shop, shop.jobs[:1]), found).prices)  # checks and sorts them


def _of_grids(grids: Sequence[Grid], shop: Shop, reading: Reading) -> PriceList:
    for grid in grids:
        if sheet := price_sheet(grid, reading, renames_of(reading.get("columns", {}))):
            sheet.plain_unit = shop._unit
            return prices_of_sheet(sheet, shop)
    raise InputError(
        "a table of prices needs a header with a time and a price, such as time,price (EUR/MWh), or with "
        'days, from, to and price; rename a column, or say what it is, as in --column "Header=price"'
    )
