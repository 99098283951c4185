"""Reserves when every price and activation is known.

| Symbol | Meaning | Unit |
|---|---|---|
| `sold` | capacity sold in all of a product's auctions | MW |
| `held` | what a unit keeps free for awards and for further energy bids | MW |
| `award` | the part of `held` that is sold, and so must last | MW |
| `run` | what runs while one of the quarter's price levels lasts | MW |
| `called` | a unit's mean activation over the quarter | MW |
"""

from collections.abc import Mapping, Sequence

from models.assessment.bound.markets import capacity_pieces, energy_pieces, price_levels
from models.core.timeline import QUARTER_H
from models.markets.products import Product
from models.markets.rules import DIRECTIONS, DOWN
from models.optimisation.algebra import Block, Expr, data, decision, part, require
from models.optimisation.steps import Steps
from models.planning.reserves import Reserves, holder_owner, product_owner
from models.planning.site_model import ModelStructure, PlannedAuction
from models.site import Site
from models.units.battery import Battery


class KnownReserves(Reserves):
    """The same sums for the units and the grid as a plan's reserves, without its margins."""

    def __init__(self, model: Block, site: Site, shape: ModelStructure) -> None:
        super().__init__(model, site, shape.steps, (), {}, {})
        self._shortest_h = QUARTER_H * bool(shape.products)
        for product in shape.products:
            auctions = [auction for auction in shape.auctions if auction.product is product]
            sold = self._total(self._sell(auction, shape.steps) for auction in auctions)
            self._add_known(product, sold if auctions else None)
        self.activated_mw = self._total(self._activated.values())

    def _sell(self, auction: PlannedAuction, steps: Steps) -> list[Expr]:
        """The MW sold in each step: the sum of its block's pieces."""
        block, count = part(self._model, auction.owner), len(auction.periods)
        cells = range(capacity_pieces(self._site) * count)
        block.width_mw, block.price_eur = data(cells), data(cells)
        block.piece, block.mw = decision(cells), decision(range(count))
        require(block, "widths", (block.piece[c] <= block.width_mw[c] for c in cells))
        totals = (block.mw[p] == sum(block.piece[c] for c in cells[p::count]) for p in range(count))
        require(block, "totals", totals)
        hours = [QUARTER_H * len(period) for period in auction.periods]
        self.cost -= sum(hours[c % count] * block.price_eur[c] * block.piece[c] for c in cells)
        return [block.mw[p] for p, period in enumerate(auction.periods) for _ in period]

    def _add_known(self, product: Product, sold: Sequence[Expr] | None) -> None:
        """sum over units of award = sold, and award <= held. Without free bids, they are equal."""
        terms, index = part(self._model, product_owner(product)), self._steps.index
        terms.endurance_h = data(index)
        limits = self._site.reserve_limits_mw(product.rule)
        blocks = {name: part(self._model, holder_owner(product, name)) for name in limits}
        held, awards = {}, {}
        for name, block in blocks.items():
            block.mw = decision(index, high=limits[name])
            held[name] = awards[name] = list(block.mw.values())
            if sold is None:
                awards[name] = self._zeros()
            elif product.energy and product.free_bids:
                block.award = decision(index)
                require(block, "holds_award", (block.award[t] <= block.mw[t] for t in index))
                awards[name] = list(block.award.values())
        if sold is not None:
            awarded = self._total(awards.values())
            require(terms, "holds", (awarded[t] == sold[t] for t in index))
        if product.energy:
            self._activate(product, terms, blocks, self._total(held.values()))
        else:
            self._follow_frequency(terms, held)
        for name, block in blocks.items():
            self._keep_free(product, terms, name, block, awards[name])

    def _activate(
        self, product: Product, terms: Block, blocks: Mapping[str, Block], held: Sequence[Expr]
    ) -> None:
        """run[level] <= held, and sum over units of called = sum over levels of share x run"""
        assert product.energy is not None
        index, pieces = self._steps.index, energy_pieces(self._site)
        count, levels = len(index), range(price_levels(product.energy))
        cells = range(len(levels) * pieces * count)
        terms.width_mw, terms.margin_eur = data(cells), data(cells)
        terms.share, terms.piece = data(range(len(levels) * count)), decision(cells)
        require(terms, "widths", (terms.piece[c] <= terms.width_mw[c] for c in cells))
        self.cost -= QUARTER_H * sum(terms.margin_eur[c] * terms.piece[c] for c in cells)
        by_step = [[terms.piece[c] for c in cells[t::count]] for t in index]
        run = [[sum(own[n * pieces :][:pieces]) for n in levels] for own in by_step]
        require(terms, "offered", (mw <= held[t] for t in index for mw in run[t]))
        share = [[terms.share[n * count + t] for n in levels] for t in index]
        for name, block in blocks.items():
            block.called = decision(index)
            if len(blocks) > 1:
                most = (block.called[t] <= sum(share[t]) * block.mw[t] for t in index)
                require(block, "answers", most)
            for t in index:
                self._called[name, product.direction][t] += block.called[t]
                self._activated[name][t] += block.called[t] * (
                    1 if product.direction == DOWN else -1
                )
        called = self._total(block.called.values() for block in blocks.values())
        mean = (sum(s * mw for s, mw in zip(share[t], run[t], strict=True)) for t in index)
        require(terms, "delivers", (called[t] == mw for t, mw in enumerate(mean)))

    def _follow_frequency(self, terms: Block, held: Mapping[str, Sequence[Expr]]) -> None:
        index = self._steps.index
        terms.added, terms.margin_eur = data(index), data(index)
        for name, mw in held.items():
            self.cost -= QUARTER_H * sum(terms.margin_eur[t] * mw[t] for t in index)
            for t in index:
                self._activated[name][t] += terms.added[t] * mw[t]

    def _keep_free(
        self, product: Product, terms: Block, name: str, block: Block, award: Sequence[Expr]
    ) -> None:
        """Energy is checked at a quarter's end, so what the quarter has called for is taken off."""
        unit = self._site.units[name]
        limited = unit.is_limited_reservoir
        margin = unit.reserve_margin if isinstance(unit, Battery) else 1.0
        held, called = block.mw, block.called if product.energy else self._zeros()
        for t in self._steps.index:
            needed = product.lasting_h(terms.endurance_h[t], limited) * award[t] / margin
            for direction in DIRECTIONS:
                if factor := product.headroom(direction, limited):
                    self._power[name, direction][t] += factor * held[t]
                if direction in product.directions:
                    self._held[name, direction][t] += held[t]
                    self._energy[name, direction][t] += needed - QUARTER_H * called[t]
