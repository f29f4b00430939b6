"""Bills from the AC result: the `metered` settlement of Orozco et al. (2019), section II."""

from dataclasses import dataclass

import numpy as np

from lecosim.community.arrays import Floats, Ints

SMALLEST_TRADE_KW = 1e-9


@dataclass(frozen=True)
class Trades:
    """One entry for each step and pair of members who traded in it."""

    step: Ints
    seller: Ints
    buyer: Ints
    power_kw: Floats


@dataclass(frozen=True)
class Bills:
    price: Floats
    """What each member asks as a seller."""
    cost: Floats
    trades: Trades


def utility_price(import_kw: Floats, buy_price: Floats, sell_price: Floats) -> Floats:
    return np.where(import_kw > 0, buy_price, sell_price)


def settle_metered(draw_kw: Floats, asked_price: Floats, utility: Floats, hours: float) -> Bills:
    """Settle `draw_kw`, the meters with their shares of the losses, which sum to the substation's power.

    Consumers share the import in proportion, or producers the export, at the `utility` price of the step.
    The rest passes from every producer to every consumer in proportion, at the producer's price.
    A member that asks no price (NaN) takes the utility's.
    """
    price = np.where(np.isnan(asked_price), utility[:, None], asked_price)
    taken_kw, given_kw = np.maximum(draw_kw, 0), np.maximum(-draw_kw, 0)
    internal_kw = np.minimum(taken_kw.sum(axis=1), given_kw.sum(axis=1))[:, None]
    buyer_share, sold_kw = _shares(taken_kw), _shares(given_kw) * internal_kw
    with_utility_kw = draw_kw - buyer_share * internal_kw + sold_kw
    earned = sold_kw * price
    cost = with_utility_kw * utility[:, None] + buyer_share * earned.sum(axis=1, keepdims=True) - earned
    return Bills(price, cost * hours, _pair(sold_kw, buyer_share))


def _shares(power_kw: Floats) -> Floats:
    total_kw = power_kw.sum(axis=1, keepdims=True)
    return np.asarray(np.divide(power_kw, total_kw, out=np.zeros_like(power_kw), where=total_kw > 0))


def _pair(sold_kw: Floats, buyer_share: Floats) -> Trades:
    by_step = []
    for step in range(len(sold_kw)):
        power_kw = np.outer(sold_kw[step], buyer_share[step])
        sellers, buyers = np.nonzero(power_kw > SMALLEST_TRADE_KW)
        by_step.append((np.full(len(sellers), step), sellers, buyers, power_kw[sellers, buyers]))
    return Trades(*(np.concatenate(column) for column in zip(*by_step, strict=True)))
