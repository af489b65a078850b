"""A whole log at once: learn the receivers if it can show them, count the sources, and pool chains."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from rmsl._kernels.paths import Cells
from rmsl.field.inputs import Options
from rmsl.field.tracking.chain import Chain, ChainState
from rmsl.field.tracking.channel import Channel
from rmsl.field.tracking.counting import count_sources
from rmsl.field.tracking.fixes import tracked_fix
from rmsl.field.tracking.log import Log, TimedSnapshot, TrackingArea, learn_floors
from rmsl.field.tracking.motion import GivenSpeed
from rmsl.field.tracking.numbering import Numbering, crossings
from rmsl.fix import Fix
from rmsl.model import Array

_CHAINS, _SEARCHES = 4, 3
_SWEEPS, _SAMPLING_SWEEPS = 5, 3
_COUNTING = 120  # sweeps, roughly: it depends on what is found
_RESTARTS = 2  # of the chains, while they learn the gains
_DENSE, _DENSE_SHARE = 5, 0.5  # readings in a snapshot, and their share of the sensors
_MOVED = 0.06  # of the grid: the scatter of a source's places that lets gains be told from shadowing


@dataclass(frozen=True)
class Smoothed:
    """`state` is the best chain's. `cells` (T, S, K) and `channels` are the draws of all chains."""

    chain: Chain
    state: ChainState
    cells: Cells
    channels: list[Channel]
    log_ratios: Array | None  # as `count_sources` gives them; None if the count was given
    log_odds: Array
    why_no_gains: str | None

    def fix(self, t: int, numbering: Numbering) -> Fix:
        log, rng = self.chain.log, self.chain.rng
        return tracked_fix(log, t, self.state, self.cells[t], self.log_odds[t], numbering, rng)

    def fixes(self) -> Iterator[Fix | None]:
        """None for a snapshot with no readings."""
        numbering, swaps = Numbering(), crossings(self.state, self.chain.grid.size_m)
        for t, has_readings in enumerate(self.chain.log.has_readings):
            numbering.advance(self.chain.log.gaps_s[t])
            for pair in swaps.get(t, []):
                numbering.swap(*pair)
            yield self.fix(t, numbering) if has_readings else None


@dataclass
class _Sweeps:
    """Counts sweeps as a share of the work. If more are needed than were expected, the share slows down."""

    done: Callable[[float], object]
    share: float = 0.0
    left: int = 0

    def __call__(self) -> None:
        self.share += (1 - self.share) / max(self.left + 1, _SWEEPS)
        self.left -= 1
        self.done(self.share)


def smooth(
    run: Sequence[TimedSnapshot],
    options: Options,
    given: GivenSpeed,
    rng: Generator,
    done: Callable[[float], object] = lambda _: None,
    chains: int = _CHAINS,
    searches: int = _SEARCHES,
) -> Smoothed:
    """`done` is told the share of the work that is over, after each sweep."""
    area, tick = TrackingArea.of(run, options), _Sweeps(done)
    last_sweeps = chains * (_SWEEPS * (1 + _RESTARTS) + _SAMPLING_SWEEPS)
    tick.left = 2 * _SWEEPS + searches * _COUNTING * (options.n_sources is None) + last_sweeps
    chain = Chain(Log(run, area), given, rng, tick)
    state = chain.burn_in(chain.random_start(np.ones((len(run), options.n_sources or 1), bool)), _SWEEPS)
    if (why_no_gains := _why_no_gains(area, state)) is None:
        chain = Chain(Log(run, replace(area, floors=learn_floors(run))), given, rng, tick)
        state = chain.burn_in(state, _SWEEPS)
    log_ratios, log_odds = None, np.full(state.on.shape, np.inf)
    if options.n_sources is None:
        state, log_ratios, log_odds = count_sources(chain, state, searches)

    tick.left = last_sweeps - chains * _SWEEPS * _RESTARTS * bool(why_no_gains)
    states = [state, *(chain.random_start(state.on) for _ in range(chains - 1))]
    for restart in range(1 if why_no_gains else 1 + _RESTARTS):
        if restart:
            states = [chain.random_start(state.on, each.channel) for each in states]
        for _ in range(_SWEEPS):
            states = _with_shared_gains([chain.burn_in(each, 1) for each in states])
    states.sort(key=lambda each: -chain.fit(each).sum())

    ends, cells = [], []
    for state in states:
        for _ in range(_SAMPLING_SWEEPS):
            state, drawn = chain.sample(state)
            ends.append(state)
            cells.append(drawn)
    channels = [each.channel for each in ends]
    places = area.grid.cells[np.concatenate(cells[:_SAMPLING_SWEEPS], axis=1)].mean(axis=1)
    best = replace(ends[0], places=places, channel=Channel.mean(channels[:_SAMPLING_SWEEPS]))
    # Chains may number the sources differently, so their powers are compared in order of strength.
    powers_db = np.sort([each.powers_db(area) for each in channels], axis=1)
    best = replace(best, power_sd_db=float(np.sqrt(powers_db.var(axis=0, ddof=1).mean())))
    return Smoothed(chain, best, np.concatenate(cells, axis=1), channels, log_ratios, log_odds, why_no_gains)


def _with_shared_gains(states: list[ChainState]) -> list[ChainState]:
    """Alone, a chain overfits the gains to its own wrong paths. Sharing averages those errors out."""
    gains_db = np.mean([each.channel.gains_db for each in states], axis=0)
    return [replace(each, channel=replace(each.channel, gains_db=gains_db)) for each in states]


def _why_no_gains(area: TrackingArea, state: ChainState) -> str | None:
    """Gains are learnt only from a dense log of sources that move. From others they diverge."""
    if area.known is not None or not area.options.leaves_model_open:
        return "they are given"
    if area.heard < max(_DENSE, _DENSE_SHARE * len(area.columns)):
        return f"too few sensors hear each snapshot ({area.heard:.1f} of {len(area.columns)} on average)"
    if np.sqrt(state.places.var(axis=0).sum(axis=1)).max() < _MOVED * area.grid.size_m:
        return "the transmitters hardly move, so a sensor's gain cannot be told from its distance"
    return None
