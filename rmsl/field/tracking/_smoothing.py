"""A whole run at once: whether it can show the receivers, how many sources it has, and where they went."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from rmsl._kernels.paths import Whole
from rmsl._locate.inputs import Options
from rmsl.field.tracking._chain import EXPLORING_WEIGHT, Chain, Fit
from rmsl.field.tracking._channel import Channel, learn_floors
from rmsl.field.tracking._fixes import Numbering, summed_up
from rmsl.field.tracking._motion import Pace, Weights
from rmsl.field.tracking._run import Moment, Run, Site
from rmsl.fix import Fix

MOST_TRACKED = 8
"""The largest number of sources at once that is tried when it is not given."""
CHAINS = 5
_EXPLORE, _REVISE, _SETTLE = 6, 4, 4  # sweeps
_ONE_MORE = 1.2  # nats that a new source must gain over the run,
_BUMP = 0.5  # beyond this for each snapshot that it is on: less may be a bump in the shadowing
_MOVED = 0.06  # of the grid: the scatter of a source's places that lets gains be told from shadowing
_DENSE, _DENSE_SHARE = 5, 0.5  # readings in a snapshot, and their share of the sensors, that gains need
_V = 0


@dataclass(frozen=True)
class Smoothed:
    """`fit` is the best chain's. `cells` (T, S, K) and `channels` are the draws of all chains."""

    chain: Chain
    fit: Fit
    weights: Weights
    cells: Whole
    channels: list[Channel]
    why_no_gains: str | None

    def fix(self, t: int, numbering: Numbering) -> Fix:
        run, fit = self.chain.run, self.fit
        return summed_up(
            run.moments[t],
            run.site,
            fit.channel,
            cells=self.cells[t],
            places=fit.places[t],
            on=fit.on[t],
            widening=self.weights.widening[t],
            powers_db=fit.channel.powers_db(run.site)
            if not run.site.has_one_surveyed_source
            else run.surveyed_terms[1][t, self.cells[t]].mean(axis=0, dtype=float),
            numbering=numbering,
            rng=self.chain.rng,
        )

    def fixes(self) -> Iterator[Fix | None]:
        """None for a snapshot with no readings."""
        numbering = Numbering()
        for t, has_readings in enumerate(self.chain.run.has_readings):
            numbering.advance(self.fit.path_m[t])
            yield self.fix(t, numbering) if has_readings else None


def smooth(
    moments: Sequence[Moment],
    options: Options,
    pace: Pace,
    rng: Generator,
    tick: Callable[[], object] = lambda: None,
    chains: int = CHAINS,
) -> Smoothed:
    site, count = Site.of(moments, options), options.n_sources or 1
    chain = Chain(Run(moments, site), pace, rng, tick)
    fit = chain.explore(chain.fresh(np.ones((len(moments), count)), Channel.first(site, count)), _EXPLORE)
    why_no_gains, sweeps = _why_no_gains(chain.run, fit), _EXPLORE
    if why_no_gains is None:
        site, sweeps = replace(site, floors=learn_floors(moments)), 2 * _EXPLORE
        chain = Chain(Run(moments, site), pace, rng, tick)
        fit = chain.explore(replace(fit, channel=fit.channel.with_gains()), sweeps)

    def first(count: int) -> Channel:
        return Channel.first(site, count) if why_no_gains else Channel.first(site, count).with_gains()

    if options.n_sources is None:
        fit = _counted(chain, fit, first, sweeps)
    fits = [fit, *(chain.explore(chain.fresh(fit.on, first(fit.count)), sweeps, heat=1) for _ in range(chains - 1))]
    shared = chain.weights(fit).far.max(axis=1)
    fits.sort(key=lambda each: shared @ chain.terms(each))
    draws, channels = [], []
    for fit in fits:
        weights, own = chain.weights(fit), []
        for _ in range(_SETTLE):
            fit, cells = chain.settle(fit, weights)
            own.append(cells)
            channels.append(fit.channel)
        draws += own
    fit = replace(fit, places=site.cells[np.concatenate(own, axis=1)].mean(axis=1))
    fit = replace(fit, channel=Channel.mean(channels[-_SETTLE:]))
    return Smoothed(chain, fit, weights, np.concatenate(draws, axis=1), channels, why_no_gains)


def _why_no_gains(run: Run, fit: Fit) -> str | None:
    """Gains are learnt only from a dense log of sources that move. From others they run off."""
    heard = run.data.weight @ ~run.silent
    if run.site.response is not None or not run.site.options.leaves_model_open:
        return "they are given"
    if heard < _DENSE * run.has_readings.sum() or heard < _DENSE_SHARE * run.data.weight.sum():
        return f"too few sensors hear each snapshot ({heard / run.has_readings.sum():.1f} on average)"
    if np.sqrt(fit.places.var(axis=0).sum(axis=1)).max() < _MOVED * run.site.grid.size_m:
        return "the transmitters hardly move, so a sensor's gain cannot be told from its distance"
    return None


def _counted(chain: Chain, fit: Fit, first: Callable[[int], Channel], sweeps: int) -> Fit:
    """Add sources for as long as each gains enough."""
    fit = chain.explore(fit, _REVISE, switching=True)
    while fit.count < MOST_TRACKED:
        on = np.column_stack([np.ones(len(fit.on)), fit.on])
        always = chain.explore(chain.fresh(on, first(fit.count + 1)), sweeps)
        more = chain.explore(chain.where_needed(always, fit), _REVISE, switching=True)
        rarest = (more.on >= 0.5).sum(axis=0).argmin()
        weights = chain.weights(more).far[more.on[:, rarest] >= 0.5].max(axis=1, initial=0)
        gain = (more.evidence - fit.evidence) * weights.sum() / max(len(weights), 1) / EXPLORING_WEIGHT
        if _V:
            print(
                "   ",
                more.count,
                f"W={weights.sum():.1f} gain={gain:.1f}",
                more.on.mean(0).round(2),
                more.channel.levels_db.round(),
            )
        if gain < _ONE_MORE + _BUMP * weights.sum():
            break
        fit = more
    return fit
