"""The answers of `diagnose`, as data and in plain words."""

import textwrap
from dataclasses import dataclass
from typing import Any, Literal

from acdstream.diagnostics.outcome import Outcome
from acdstream.diagnostics.refitting import Fit

Verdict = Literal["fits", "doubtful", "does not fit", "not tested"]

_DOUBTFUL, _REJECTED = 0.05, 0.01
_WIDTH = 96


@dataclass(frozen=True)
class Finding:
    """One aspect of the model, and the tests of it."""

    topic: str
    if_fits: str
    if_not: str
    deciding: list[Outcome]
    supporting: list[Outcome]
    """Tests that are shown, and do not count in the verdict."""
    notes: list[str]

    @property
    def p_value(self) -> float | None:
        """The smallest of the deciding tests, times their number (Bonferroni)."""
        if not self.deciding:
            return None
        return min(1.0, len(self.deciding) * min(each.p_value for each in self.deciding))

    @property
    def verdict(self) -> Verdict:
        if self.p_value is None:
            return "not tested"
        if self.p_value <= _REJECTED:
            return "does not fit"
        return "doubtful" if self.p_value <= _DOUBTFUL else "fits"

    @property
    def message(self) -> str:
        words = {
            "fits": self.if_fits,
            "doubtful": f"The evidence is weak, and may be chance. {self.if_not}",
            "does not fit": self.if_not,
            "not tested": "",
        }
        return " ".join([words[self.verdict], *self.notes]).strip()

    def to_json(self) -> dict[str, Any]:
        return {
            "topic": self.topic,
            "verdict": self.verdict,
            "p_value": self.p_value,
            "message": self.message,
            "tests": [each.to_json() | {"decides": True} for each in self.deciding]
            + [each.to_json() | {"decides": False} for each in self.supporting],
        }


@dataclass(frozen=True)
class Diagnosis:
    """What `diagnose` returns.

    Attributes:
        fit: The fit that was tested.
        findings: One for each `topic`, with its `verdict`, `p_value` and `message`, and its
            `deciding` and `supporting` tests.
    """

    fit: Fit
    findings: list[Finding]

    def summary(self) -> str:
        """The verdicts in plain words, each above its tests."""
        lines = [f"{self.fit.label}, on {self.fit.n:,} durations"]
        lines += [textwrap.fill(note, _WIDTH) for note in self.fit.notes]
        for verdict in ("fits", "doubtful", "does not fit", "not tested"):
            if topics := [each.topic for each in self.findings if each.verdict == verdict]:
                lines.append(f"{verdict.capitalize() + ':':14}{', '.join(topics)}")
        for finding in self.findings:
            lines += ["", f"{finding.topic.capitalize()}: {finding.verdict}"]
            lines.append(textwrap.indent(textwrap.fill(finding.message, _WIDTH - 2), "  "))
            lines += [_line(each, "*") for each in finding.deciding]
            lines += [_line(each, " ") for each in finding.supporting]
        legend = (
            '* decides the verdict. "Fits" means no evidence against the model. A right model is '
            "doubted on about one topic in twenty, and a long sample shows up flaws too small to "
            "matter."
        )
        return "\n".join([*lines, "", textwrap.fill(legend, _WIDTH)])

    def to_json(self) -> dict[str, Any]:
        return {"fit": self.fit.to_json(), "findings": [each.to_json() for each in self.findings]}


def _line(outcome: Outcome, mark: str) -> str:
    return f"  {mark} {outcome.name:40}{outcome.statistic:12.5g}   {outcome.p_value_text}"
