"""From each series' latest days to alerts that are rare by chance, and one for each event.

A series is one source, site, channel, and day or night. An event is what many series show at once: a model's upgrade at
every site, or a site's new sonde against every model.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean, median

from scipy.special import ndtr, stdtrit

from sondematch.archive.nightly.alerts import Alert, RecentBias
from sondematch.ingest.nightly.options import AlertOptions

SHIFT, BEYOND = "bias shift", "bias beyond uncertainty"

_SERIES_AT_FACE_VALUE = 20
"""With more series than this the limits rise, so that all together raise no more false alerts than this many would."""
_LINGERS_AT = 2 / 3
"""An alert stays until its cause is below this share of the limit, so a value near it is not raised every week."""
_NETWORK_SIGMAS = 2.5
"""The other sites show the same thing if the median of their scores is this many of its standard errors."""
_NAMES_LISTED = 8


@dataclass(frozen=True)
class Score:
    """One series under one test."""

    topic: str
    bias: RecentBias
    sigmas: float
    """Signed."""
    limit: float
    may_raise: bool

    @property
    def is_over(self) -> bool:
        return self.may_raise and abs(self.sigmas) > self.limit


@dataclass
class Changes:
    """What to do with the bias alerts."""

    raised: list[Alert] = field(default_factory=list)
    widened: dict[Alert, Alert] = field(default_factory=dict)
    """A site's alert that has turned out to be its source's, and what it becomes."""
    cleared: list[Alert] = field(default_factory=list)


def _limit(sigmas: float, series: int, degrees: float) -> float:
    """Bonferroni's allowance for the number of series, and Student's for a scatter that is only an estimate."""
    tail = float(ndtr(-sigmas)) * min(1.0, _SERIES_AT_FACE_VALUE / series)
    return float(-stdtrit(degrees, tail)) if tail > 0 else sigmas


def scores_of(bias: RecentBias, series: int, options: AlertOptions) -> Iterator[Score]:
    """Both tests take the autocorrelation from the earlier months, since a few weeks cannot tell their own."""
    shift_sigmas = 0.0
    if before := bias.before:
        persistence = max(before.u_pair_k / max(before.std_k, 1e-9), 1.0)
        if bias.alike_pairs >= options.min_pairs:
            # Few recent pairs can agree by chance, so they get at least the earlier scatter.
            u_recent_k = persistence * max(bias.alike_std_k, before.std_k) / math.sqrt(bias.alike_pairs)
            error_k = math.hypot(u_recent_k, before.u_pair_k / math.sqrt(before.pairs))
            shift_sigmas = (bias.alike_mean_k - before.mean_k) / max(error_k, 1e-6)
            limit = _limit(options.shift_sigmas, series, degrees=max(before.pairs / 2 / persistence, 5.0))
            is_new = not before.lowest_month_k <= bias.alike_mean_k <= before.highest_month_k
            yield Score(SHIFT, bias, shift_sigmas, limit, is_new)
    u_random_k = max(bias.u_mean_random_k, (bias.usual_u_pair_k or 0.0) / math.sqrt(bias.pairs))
    sigmas = bias.mean_k / max(math.hypot(u_random_k, bias.u_mean_shared_k), 1e-6)
    # A bias that has only just appeared is the other test's to report.
    is_lasting = shift_sigmas * math.copysign(1.0, sigmas) < max(abs(sigmas) / 2, 2.0)
    # Without earlier months the uncertainty is itself a rough estimate, which tells far out in the tail.
    is_rough = bias.usual_u_pair_k is None and series > _SERIES_AT_FACE_VALUE
    limit = _limit(options.uncertainty_sigmas, series, degrees=max(bias.pairs / 3, 5.0) if is_rough else math.inf)
    yield Score(BEYOND, bias, sigmas, limit, is_lasting)


def _at_other_sites_too(score: Score, scores: Iterable[Score]) -> bool:
    """When the first site passes the limit, the others are usually well on their way."""
    own, by_site = score.bias, defaultdict(list)
    for other in scores:
        bias = other.bias
        if (bias.source, bias.instrument, bias.channel) == (own.source, own.instrument, own.channel):
            by_site[bias.site].append(other.sigmas * math.copysign(1.0, score.sigmas))
    others = [fmean(sigmas) for site, sigmas in by_site.items() if site != own.site]
    return bool(others) and median(others) > max(1.0, _NETWORK_SIGMAS * math.sqrt(math.pi / 2 / len(others)))


def _shifted_at_most_sites(own: Sequence[Score], scores: Iterable[Score]) -> bool:
    """Whichever way: an upgrade can warm the tropics and cool the poles. `own` are one source's over the limit."""
    sites = {score.bias.site for score in scores if score.bias.source == own[0].bias.source}
    return own[0].topic == SHIFT and len({score.bias.site for score in own}) >= max(3, len(sites) / 2)


def _listed(names: Iterable[object]) -> str:
    distinct = sorted(set(names))  # type: ignore[type-var]
    more = f" and {len(distinct) - _NAMES_LISTED} more" if len(distinct) > _NAMES_LISTED else ""
    return ", ".join(map(str, distinct[:_NAMES_LISTED])) + more


def _sentence(score: Score) -> str:
    bias = score.bias
    head = (
        f"{bias.source} minus sonde at {bias.site} by {'day' if bias.daytime else 'night'}, {bias.instrument} "
        f"channel {bias.channel}, is {bias.mean_k:+.3f} K over {bias.pairs} flights "
        f"from {bias.first_day} to {bias.last_day}"
    )
    if score.topic == SHIFT and bias.before:
        low, high = bias.before.lowest_month_k, bias.before.highest_month_k
        return f"{head}; the monthly means before lay between {low:+.3f} and {high:+.3f} K."
    return f"{head}; its standard uncertainty is {abs(bias.mean_k / score.sigmas):.3f} K."


def _alert_for(scores: Sequence[Score], *, network: bool) -> Alert:
    """It names the clearest series. A column is filled where all the series have it in common."""
    clearest, biases = max(scores, key=lambda score: abs(score.sigmas)), [score.bias for score in scores]
    message = _sentence(clearest)
    if network:
        message += f" Other sites show it too, so the cause is probably in {clearest.bias.source}."
    if len(biases) > 1:
        message += (
            f" {len(biases)} series are over the limit: {_listed(bias.source for bias in biases)} "
            f"at {_listed(bias.site for bias in biases)}, in channel {_listed(bias.channel for bias in biases)}."
        )
    names = ("source", "instrument", "channel", "daytime") + (() if network else ("site",))
    common = {name: getattr(biases[0], name) for name in names if len({getattr(bias, name) for bias in biases}) == 1}
    return Alert(clearest.topic, message, **common)


def _covers(alert: Alert, bias: RecentBias) -> bool:
    """An open alert stands for its whole site, or if it has none for its whole source."""
    return alert.site == bias.site if alert.site else alert.source == bias.source


def _still_holds(alert: Alert, score: Score) -> bool:
    names = ("source", "site", "instrument", "channel", "daytime")
    is_its_own = all(getattr(alert, name) in (None, getattr(score.bias, name)) for name in names)
    return (is_its_own and abs(score.sigmas) > _LINGERS_AT * score.limit) or (
        score.is_over and _covers(alert, score.bias)
    )


def _review_topic(scores: Sequence[Score], open_alerts: Sequence[Alert], changes: Changes) -> None:
    near = [score for score in scores if abs(score.sigmas) > _LINGERS_AT * score.limit]
    over = [score for score in near if score.is_over]
    standing = [alert for alert in open_alerts if any(_still_holds(alert, score) for score in near)]
    changes.cleared += [alert for alert in open_alerts if alert not in standing]

    for source in sorted(
        {score.bias.source for score in over} - {alert.source for alert in standing if not alert.site}
    ):
        own = [score for score in over if score.bias.source == source]
        if _shifted_at_most_sites(own, scores) or any(_at_other_sites_too(score, scores) for score in own):
            alert = _alert_for(own, network=True)
            if first_sign := next((each for each in standing if each.source == source), None):
                changes.widened[first_sign] = alert
                standing.remove(first_sign)
            else:
                changes.raised.append(alert)
            standing.append(alert)

    left = [score for score in over if not any(_covers(alert, score.bias) for alert in standing)]
    for site in sorted({score.bias.site for score in left}):
        changes.raised.append(_alert_for([score for score in left if score.bias.site == site], network=False))


def review(biases: Sequence[RecentBias], open_alerts: Sequence[Alert], options: AlertOptions) -> Changes:
    """Tonight's changes, given all series and the bias alerts that are open."""
    scores = [score for bias in biases for score in scores_of(bias, len(biases), options)]
    changes = Changes()
    for topic in (SHIFT, BEYOND):
        of_topic = [score for score in scores if score.topic == topic]
        _review_topic(of_topic, [alert for alert in open_alerts if alert.topic == topic], changes)
    return changes
