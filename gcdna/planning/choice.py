"""Choosing between the usual oligos and lean ones."""

from dataclasses import replace
from typing import NamedTuple

from ..errors import GcdnaError
from .planner import Plan, Planner

NOTABLE_SAVING = 0.05


class Choice(NamedTuple):
    plan: Plan
    lean_saving: float | None  # the share of the bases that lean oligos would save, if not allowed and notable


def _bases(plan: Plan) -> int:
    return plan.design.oligos * (plan.design.code.length + plan.options.primers.length)


def _lean(planner: Planner) -> Planner:
    return replace(planner, base=replace(planner.base, lean=True))


def _lean_plan(planner: Planner) -> Plan | None:
    try:
        return _lean(planner).plan()
    except GcdnaError:
        return None


def _lean_could_save(planner: Planner, usual: Plan) -> bool:
    """A few small trials, so that a user who did not ask for lean oligos does not wait for their whole plan."""
    try:
        return (
            _lean(planner).glance(usual.design.code.length + usual.options.primers.length)
            >= (1 + NOTABLE_SAVING) * planner.best_merit
        )
    except GcdnaError:
        return False


def choose(planner: Planner, allow_lean: bool) -> Choice:
    """At a fixed density the tougher plan wins, and otherwise the one with fewer bases."""
    fixed = planner.base.density is not None
    try:
        usual = planner.plan()
    except GcdnaError:
        lean = _lean_plan(planner) if allow_lean else None
        if lean is None:
            raise
        return Choice(lean, None)
    if not allow_lean and (fixed or not _lean_could_save(planner, usual)):
        return Choice(usual, None)
    lean = _lean_plan(planner)
    if lean is None:
        return Choice(usual, None)
    if allow_lean:
        return Choice(min(usual, lean, key=lambda plan: plan.failure_chance if fixed else _bases(plan)), None)
    saving = 1 - _bases(lean) / _bases(usual)
    return Choice(usual, saving if saving >= NOTABLE_SAVING else None)
