"""These tests cover the bridge over given steps, with and without merging, and what a profile says of a bridge."""

import collections
import itertools

import oracle
import pytest
from support import G, kinds

import hybrid
from hybrid.run.attempt import Attempt


def plain_expansions(order, first, end):
    """Count by step what a plain recursion expands, when it starts from the distinct states of the step `first`."""

    def children(state, step):
        may_cross = step + oracle.arches(state) < 2 * order
        found = [child for move, child in oracle.children(state) if move == "join" or (move == "cross" and may_cross)]
        ends = state[0][1:]
        # If one arch encloses the head, joining either end gives the same child. It is made once, with double weight.
        has_twin = len(ends) > 1 and oracle.TAIL not in (ends[0], ends[-1]) and ends[0] == -ends[-1]
        return found[:-1] if has_twin else found

    def recurse(state, step):
        if step < end:
            expanded[step] += 1
            for child in children(state, step):
                recurse(child, step + 1)

    states, expanded = [oracle.START], collections.Counter()
    for step in range(first):
        following = (child for state in states for child in children(state, step))
        states = list({(oracle.code(child), oracle.arches(child)): child for child in following}.values())
    for state in states:
        recurse(state, first)
    return expanded


@pytest.mark.parametrize(("first", "end", "threads"), [(5, 11, 1), (7, 10, 3), (0, 13, 2)])
def test_a_bridge_without_merging_expands_what_a_plain_recursion_does(first, end, threads):
    result = hybrid.count(6, reduce="none", bridge_steps=(first, end), merge=False, threads=threads)
    assert result.G == G[:7]
    inside = {step.step: step.states for step in result.steps if step.stage == "dfs"}
    assert inside == plain_expansions(6, first, end)


@pytest.mark.parametrize("merge", [True, False])
@pytest.mark.parametrize(
    ("job", "order", "options", "steps"),
    [
        (hybrid.count, 12, {}, (11, 16)),
        (hybrid.count, 14, {"method": "chords"}, (3, 8)),
        (hybrid.count, 16, {"method": "faces"}, (15, 40)),
        (hybrid.links, 13, {"method": "faces", "check": True}, (10, 35)),
        (hybrid.tangles, 8, {"method": "arches"}, (6, 10)),
    ],
)
def test_the_given_steps_are_bridged_by_every_method(job, order, options, steps, merge):
    pure, bridged = job(order, **options), job(order, bridge_steps=steps, merge=merge, **options)
    assert bridged.series == pure.series
    assert [(stage.first_step, stage.last_step + 1) for stage in bridged.run.stages if stage.kind == "dfs"] == [steps]
    assert (bridged.run.total_states > pure.run.total_states) == (not merge)


def test_without_merging_the_peak_is_cut_flat():
    pure = hybrid.count(11, reduce="none")
    bridged = hybrid.count(11, reduce="none", bridge_steps=(11, 18), merge=False, threads=1)
    ends = pure.steps[11].live_states + pure.steps[18].live_states
    assert bridged.run.peak_live_states < ends + 200 < 0.75 * pure.run.peak_live_states


def test_a_bridge_without_merging_can_be_stopped_and_resumed(between_rounds):
    options = {"reduce": "none", "bridge_steps": (8, 15), "merge": False, "checkpoint": "ck"}
    between_rounds(lambda run: run.transfer.states > run.transfer.tables.states)
    with pytest.raises(hybrid.Stopped):
        hybrid.count(10, **options)
    result = hybrid.count(10, **options)
    assert result.G == G[:11] and kinds(result) == ["transfer", "dfs", "transfer"]


def test_after_a_bridge_the_profile_is_that_of_the_pure_run():
    pure = hybrid.count(15, threads=1)
    bridged = hybrid.count(15, threads=1, strategy="dfs", max_states=pure.run.peak_live_states * 2 // 3)
    hashed = [(own, other) for own, other in zip(bridged.steps, pure.steps, strict=True) if own.stage == "transfer"]
    assert kinds(bridged) == ["transfer", "dfs", "transfer"] and len(hashed) < len(pure.steps)
    assert all((own.states, own.moves, own.live_states) == (o.states, o.moves, o.live_states) for own, o in hashed)
    there, back = bridged.run.switches
    assert (there.to_stage, there.end_step, back.to_stage) == ("dfs", back.step, "transfer")
    assert there.forecast_cost > 1 and there.real_cost > 1 and "peak would fit" in there.reason


def test_after_an_abandoned_bridge_the_profile_has_the_states_that_are_held(monkeypatch):
    begin, held = Attempt.begin_step, {}

    def measuring(run):
        if run.driver.overflow:
            held.setdefault(run.step, run.transfer.states + run.driver.overflow.states)
        begin(run)

    monkeypatch.setattr(Attempt, "begin_step", measuring)
    result = hybrid.count(9, max_states=16, bridge_cost=1e30)
    assert kinds(result)[:3] == ["transfer", "dfs", "lmdb"]
    later = result.steps[result.run.switches[1].step + 1 :]
    assert [step.live_states for step in later] == [held[step.step] for step in later]


def test_progress_never_goes_back_and_moves_on_in_a_bridge(monkeypatch):
    monkeypatch.setattr("hybrid.run.observer._PROGRESS_SECONDS", 0)
    reports = []
    hybrid.count(13, strategy="dfs", max_states=700, progress=reports.append)
    assert all(a.fraction <= b.fraction for a, b in itertools.pairwise(reports))
    inside = [report.fraction for report in reports if report.stage == "dfs"]
    assert inside[-1] - inside[0] > 0.5
