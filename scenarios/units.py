"""Units of power, energy and price, as a study gives them or a column's name ends in them."""

import re
from dataclasses import dataclass

from lecosim.community.errors import InputError

KILO_UNITS = {"": 0.001, "k": 1.0, "m": 1000.0}
POWER = re.compile(r"([km]?)w(h?)")
PRICE = re.compile(r"([^\W\d_]+|[€$£¢])?\s*(?:/|[ _]per[ _])\s*([km]?)wh")
SYMBOLS = {"€": "eur", "euro": "eur", "euros": "eur", "£": "gbp"}
CENTS = {"c", "ct", "cts", "cent", "cents", "¢", "p", "pence", "öre", "øre", "ore", "rp", "eurct", "eurocent"}
CURRENCIES = {"aud", "brl", "cad", "chf", "cny", "czk", "dkk", "eur", "gbp", "huf", "inr", "jpy", "nok"}
CURRENCIES |= {"nzd", "pln", "ron", "sek", "usd", "zar"}
POWER_IN_NAME = re.compile(r"(?:^|[\W_])([km]?wh?)[\])\s]*$")
PRICE_IN_NAME = re.compile(r"(?:^|(?<=[\W_]))([^\W\d_]+|[€$£¢])?\s*(?:/|[ _]per[ _]|_)\s*([km]?wh)[\])\s]*$")


@dataclass(frozen=True)
class Unit:
    factor: float
    """To kW, kWh or the tariff's currency per kWh."""
    is_energy: bool = False


def power_unit(text: str) -> Unit:
    if not (match := POWER.fullmatch(text.strip().lower())):
        raise InputError(f"{text!r} is no unit of power or energy. Use W, kW, MW, Wh, kWh or MWh.")
    return Unit(KILO_UNITS[match[1]], is_energy=bool(match[2]))


def price_unit(text: str, currency: str) -> Unit:
    if not (match := PRICE.fullmatch(text.strip().lower())):
        raise InputError(f"{text!r} is no unit of price. Use {currency}/kWh, {currency}/MWh or ct/kWh.")
    money, own = (SYMBOLS.get(name, name) for name in (match[1], currency.lower()))
    if money != own and money in CURRENCIES:
        raise InputError(
            f"the prices are in {money.upper()} but the tariff is in {currency}. Set tariff.currency, or convert "
            f'them with unit = "{currency}/{match[2].replace("m", "M")}Wh" and the exchange rate as scale.'
        )
    cents = money in CENTS and own not in CENTS
    return Unit((0.01 if cents else 1.0) / KILO_UNITS[match[2]])


def unit_in_name(column: str, is_price: bool) -> str | None:
    """The unit that ends a name such as `load_kw`, `PV [Wh]` or `buy_eur_per_mwh`."""
    if is_price:
        match = PRICE_IN_NAME.search(column.lower())
        return f"{match[1] or ''}/{match[2]}" if match else None
    match = POWER_IN_NAME.search(column.lower())
    return match[1] if match else None
