"""The command that sets prices."""

import json

from shopmend._files import PriceList, prices_to_list
from shopmend_protocol.requests import SetPrices


def prices_command(found: PriceList) -> SetPrices:
    document = {"prices": prices_to_list(found.prices), "price_unit": found.unit, "until": found.until}
    return SetPrices(document=json.dumps(document))
