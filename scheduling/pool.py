"""Pool coordination: exchange ADMM on the members' draws, with the feeder as one more agent.

Members trade with the pool alone. The feeder knows what ties them all together: the utility's prices,
its charge on the peak, and the network's limits. It answers with a price and a draw for each member.
"""

import numpy as np

from lecosim.community.arrays import Floats
from lecosim.scheduling.consensus import RELAXATION, Board, Residuals
from lecosim.scheduling.nodal import NodalPrices
from lecosim.scheduling.problem import Problem
from lecosim.scheduling.terms import TermsArray

OUT_OF_REACH = 1000
"""Times the price of a breach: a utility at such prices is no alternative to the pool."""


class Pool:
    """Arrays run over members first, as on the board."""

    def __init__(self, problem: Problem, board: Board, terms: TermsArray) -> None:
        self._problem, self._board, self._terms = problem, board, terms
        self._hours = problem.horizon.outcome_probability * problem.horizon.step_hours
        self._prices, self._peak_kw = (problem.buy_price, problem.sell_price), np.inf
        self._nodal = NodalPrices(problem.grid, board, problem.breach_price) if problem.grid else None
        terms["buy_price"], terms["sell_price"] = np.array([1, -1]) * OUT_OF_REACH * problem.breach_price

    def post(self, buy_price: Floats, sell_price: Floats) -> None:
        self._prices = buy_price, sell_price

    def quote(self) -> None:
        self._terms["trade_price"] = self._board.price

    def agree(self, residuals: Residuals) -> None:
        """Take the draws nearest to the members' answers that are cheapest for the feeder, and price the difference."""
        board, terms, penalty = self._board, self._terms, self._board.penalty
        draw_kw = terms["loss_factor"] * board.meter_kw + terms["loss_offset_kw"]
        wished_kw = RELAXATION * draw_kw + (1 - RELAXATION) * board.agreed_kw + board.price / penalty
        nodal_price: Floats | float = 0.0
        if self._nodal:
            nodal_price = self._nodal.update(
                wished_kw - draw_kw + board.meter_kw, wished_kw, *self._prices, self._peak_kw
            )
        board.price[:] = nodal_price + self._substation_price((wished_kw - nodal_price / penalty).sum(axis=0))
        agreed_kw = wished_kw - board.price / penalty
        apart_kw = draw_kw - agreed_kw
        residuals.mismatch_kw[:] = np.maximum(np.abs(apart_kw).max(axis=0), np.abs(apart_kw.sum(axis=0)))
        residuals.spread[:] = penalty * np.abs(agreed_kw - board.agreed_kw).max(axis=0) / RELAXATION
        residuals.drag[:] = (terms["damping"] * np.abs(board.meter_kw - terms["meter_kw"])).max(axis=0)
        board.agreed_kw[:] = agreed_kw

    def _substation_price(self, wished_kw: Floats) -> Floats:
        """The utility's price, or one between its two that stops the exchange, and more where the peak is set."""
        (buy_price, sell_price), slope = self._prices, self._board.penalty / len(self._board.price)
        price: Floats = np.clip(slope * wished_kw, sell_price, buy_price)
        if not self._problem.peak_price:
            return price
        # Lower the peak through the highest imports, until their surcharges add up to the charge on it.
        import_kw = wished_kw - buy_price / slope
        order = np.argsort(-import_kw, kind="stable")
        weight = (self._hours * slope)[order]
        levels_kw = ((weight * import_kw[order]).cumsum() - self._problem.peak_price) / weight.cumsum()
        self._peak_kw = max(levels_kw.max(), self._problem.free_peak_kw)
        return price + slope * np.maximum(import_kw - self._peak_kw, 0)
