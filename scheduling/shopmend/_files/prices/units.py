"""What a price is counted in, as a header or a download names it."""

import re
from typing import NamedTuple

from shopmend._model.energy import EMISSIONS

_CURRENCIES = {"€": "EUR", "euro": "EUR", "£": "GBP", "$": "USD", "zł": "PLN", "kč": "CZK"}
_CODES = re.compile("eur|gbp|usd|chf|pln|czk|dkk|nok|sek|huf|ron|bgn|cad|aud|nzd|jpy|inr|cny|zar|brl|mxn|try|uah")
_HUNDREDTHS = {"p": "GBP", "pence": "GBP", "rp": "CHF", "øre": "", "öre": "", "¢": "USD"}
_HUNDREDTHS |= dict.fromkeys(("c", "ct", "cts", "cent", "cents"), "")
_GRAMS = {"g": 1, "gram": 1, "grams": 1, "kg": 1e3, "t": 1e6, "lb": 453.59237, "lbs": 453.59237}
_EMISSIONS = re.compile(r"co[2₂](?:eq?)?|carbon|emission\w*")


class PriceUnit(NamedTuple):
    """`name` is empty if the currency is not known. A value times `factor` is the price of a kWh."""

    name: str
    factor: float
    is_stated: bool


def price_unit(text: str) -> PriceUnit:
    """As in "Day-ahead Price (EUR/MWh)", "ct/kWh" or "gCO2/kWh". With no word on it, a price is that of a kWh."""
    plain, is_emission = _EMISSIONS.subn(" ", text.lower())
    words = re.findall(r"[€£$¢]|[^\W\d_]+", plain)
    per, is_stated = 1e-3 if "mwh" in words else 1.0, "mwh" in words or "kwh" in words
    mass = next((word for word in words if word in _GRAMS), None)
    if is_emission or (mass and is_stated):
        return PriceUnit(EMISSIONS, per * _GRAMS[mass or "g"], True)
    names = (_CURRENCIES.get(word) or (word.upper() if _CODES.fullmatch(word) else "") for word in words)
    name = next(filter(None, names), "")
    if small := next((word for word in words if word in _HUNDREDTHS), None):
        return PriceUnit(name or _HUNDREDTHS[small], per / 100, True)
    return PriceUnit(name, per, is_stated)
