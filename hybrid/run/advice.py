"""This module words the advice that a prediction leads to: what would fit, and what is in doubt or could be faster.

Advice must work when it is followed. So each remedy lists every option that has to change, for all parts of the job,
and its figures allow for more states than the forecast has. A figure that is not sure comes with "at least".
"""

import bisect
import dataclasses
import logging
import math
import shutil

from hybrid.budget import ADVICE_BYTES, Monitor
from hybrid.errors import Message, Option
from hybrid.interface.forecast import Forecast
from hybrid.run.prediction import Obstacle, Prediction, Predictor, page_for_each_table
from hybrid.settings import Settings
from hybrid.system.sizes import MIB, show_duration, show_size, size_flag

log = logging.getLogger("hybrid")

Changes = dict[str, Message]  # This maps the name of each option that must change to the words that ask for that.


def what_would_fit(predictor: Predictor, max_cap: int | None = None, engine_failed: bool = False) -> Message:
    """Name the ways to make a job fit: by spilling or a longer bridge, by staying in RAM, and at a lower order.

    `max_cap` is the largest cap that this machine allows. If the engine has failed where the forecast says that it
    would not, the forecast is too low by an unknown amount.
    """
    cautious = _with_margin(predictor)
    in_ram = _to_stay_in_ram(cautious, max_cap, engine_failed)
    if predictor.settings.bridge_steps:
        smaller = _to_bridge(cautious, *predictor.settings.bridge_steps)
    else:
        smaller = _to_spill(cautious, max_cap, engine_failed)
    if in_ram.items() <= smaller.items():
        smaller = {}
    elif in_ram.keys() == smaller.keys():
        in_ram = {}
    remedies = [
        Message("use " if "strategy" in changes else "give ", Message.joined(" and ", changes.values()))
        for changes in (smaller, in_ram)
        if changes
    ]
    advice = Message.joined(", or ", remedies)
    order = _highest_order(predictor, may_spill=not engine_failed or not _fits(cautious, may_spill=True))
    if order is None:
        return advice
    how = Message("with another ", Option("checkpoint")) if predictor.settings.checkpoint else "as it is"
    return Message(advice, f"; order {order} would fit ", how)


_STATES_MARGIN = 1.3  # Advice allows for this many times the states, on top of the margin of a far forecast.


def _with_margin(predictor: Predictor) -> Predictor:
    """Return a predictor for more states than are forecast. A correction that is above the margin replaces it."""
    forecast = predictor.forecast
    correction = forecast.peak_live / Forecast(forecast.method, forecast.pilots).peak_live
    factor = _STATES_MARGIN * max(correction, forecast.margin)
    return predictor.with_forecast(Forecast(forecast.method, forecast.pilots, factor))


def _to_spill(predictor: Predictor, max_cap: int | None, engine_failed: bool) -> Changes:
    """Return the changes with which the job fits by using the disk, or none if that would take too long."""
    settings, changes = predictor.settings, {}
    if not settings.may_spill:
        changes["strategy"] = Message(Option("strategy", "auto"))
    predictor = predictor.with_settings(strategy="lmdb", max_disk=None)  # A bridge may be abandoned for the disk.
    needed = predictor.min_memory if settings.may_spill else predictor.memory_to_spill + ADVICE_BYTES
    if needed > predictor.cap:
        predictor = dataclasses.replace(predictor, cap=predictor.memory_to_spill + ADVICE_BYTES)
        changes["memory"] = _memory(predictor.cap, max_cap, is_sure=True)
    prediction = _with_less_room(predictor).predict()
    if prediction.obstacle is Obstacle.TIME:
        return {}
    disk = _enough_disk(prediction, predictor.ranks)
    if settings.max_disk is not None:
        if disk > settings.max_disk:
            changes["max_disk"] = _figure("max_disk", size_flag(disk), is_sure=not predictor.forecast.doubt)
        elif engine_failed and settings.may_spill:
            disk = 2 * max(settings.max_disk, MIB)
            changes["max_disk"] = _figure("max_disk", size_flag(disk), is_sure=False)
    if disk > predictor.free_disk:
        changes["workdir"] = Message("a ", Option("workdir"), f" on a disk with {size_flag(disk)} free")
    return changes


_BRIDGE_END_SHARE = 0.3  # The states at a bridge's two ends may take this share of the room, since both wait in it.


def _to_bridge(predictor: Predictor, first_step: int, end: int) -> Changes:
    """Widen a bridge over given steps until the states at both ends fit. Such a run never spills."""
    monitor = Monitor(predictor.settings, predictor.budget, predictor.forecast, predictor.ranks)
    fitting = monitor.steps_that_fit(_BRIDGE_END_SHARE)
    steps = min(first_step, fitting[0]), max(end, fitting[1])
    if steps == (first_step, end) or predictor.with_settings(bridge_steps=steps).predict().obstacle:
        return {}
    return {"bridge_steps": Message(Option("bridge_steps", "{}:{}".format(*steps)))}


# A store holds states unmerged, so its size is less certain than their number. Even a small one has LMDB's own pages.
_DISK_MARGIN, _MIN_DISK = 1.5, 4 * MIB


def _enough_disk(prediction: Prediction, ranks: int) -> float:
    return _DISK_MARGIN * prediction.disk_bytes / ranks + _MIN_DISK if prediction.disk_bytes else 0


_SPARE_MEMORY = 4 * MIB  # This is added to an advised cap, since the margin on the states is little for small tables.
_UNSURE_GROWTH = 1.5  # A limit that the forecast says is enough, and that was not, is raised by this factor.


def _with_less_room(predictor: Predictor) -> Predictor:
    """Keep the same spare memory within a given cap. The first part has its own margin, so it keeps what it needs."""
    return dataclasses.replace(predictor, cap=max(predictor.cap - _SPARE_MEMORY, predictor.first_memory))


def _to_stay_in_ram(predictor: Predictor, max_cap: int | None, engine_failed: bool) -> Changes:
    """Return the changes with which the job neither recurses nor spills."""
    changes, max_states, is_sure = {}, predictor.settings.max_states, not predictor.forecast.doubt
    # A batch's children count against `max_states` too, and take up to an eighth of it.
    states = math.ceil(predictor.forecast.max_held / predictor.ranks * 8 / 7) + 8
    if max_states is not None and states > max_states:
        changes["max_states"] = _figure("max_states", states, is_sure)
    if (memory := predictor.pure_memory + _SPARE_MEMORY) > predictor.cap:
        changes["memory"] = _memory(memory, max_cap, is_sure)
    if changes or not engine_failed:
        return changes
    budget = predictor.budget
    if max_states is not None and max_states * budget.hashed_bytes < budget.pool_bytes:
        return {"max_states": _figure("max_states", math.ceil(_UNSURE_GROWTH * max_states), is_sure=False)}
    return {"memory": _memory(_UNSURE_GROWTH * predictor.cap, max_cap, is_sure=False)}


def _memory(size: float, max_cap: int | None, is_sure: bool) -> Message:
    where = " where that much is available" if max_cap is not None and size > max_cap else ""
    return Message(_figure("memory", size_flag(size), is_sure), where)


def _figure(option: str, value: object, is_sure: bool) -> Message:
    return Message(Option(option, value)) if is_sure else Message(Option(option), f" at least {value}")


def _highest_order(predictor: Predictor, may_spill: bool) -> int | None:
    """Return the highest lower order that fits with the same options, if any does."""
    if predictor.settings.bridge_steps:  # Those steps belong to this order.
        return None

    def is_too_high(order: int) -> bool:
        return not _fits(_with_margin(predictor.at_order(order)), may_spill)

    # The search ends just above an order that it has found to fit, even if the growth is uneven.
    order = bisect.bisect_left(range(predictor.order), True, key=is_too_high) - 1
    return order if order >= 0 and not predictor.at_order(order).forecast.doubt else None


def _fits(predictor: Predictor, may_spill: bool) -> bool:
    """Return whether the job fits in RAM, or else on disk. It is not sure that a bridge fits, so none is counted on."""
    if predictor.first_part and predictor.first_memory + ADVICE_BYTES > predictor.cap:
        return False
    if predictor.min_memory + page_for_each_table(predictor.forecast.method) > predictor.cap:
        return False  # Part-filled pages may then take most of the pool, however few the states are.
    strategy = "lmdb" if predictor.settings.may_spill else "transfer"
    prediction = _with_less_room(predictor).with_settings(strategy=strategy).predict()
    room = predictor.room_for_store if may_spill else 0
    return not prediction.obstacle and _enough_disk(prediction, predictor.ranks) <= room


def why_not(predictor: Predictor, prediction: Prediction) -> Message:
    """Say what the prediction's obstacle is."""
    little = f"only {prediction.share:.2%} of the peak fits in RAM"
    match prediction.obstacle:
        case Obstacle.FIRST_PART:
            stage = prediction.stages[0].kind
            return Message(f"the {stage} part does not fit in {show_size(predictor.cap)}, and cannot use the disk")
        case Obstacle.TABLES if predictor.settings.bridge_steps:
            return Message("the states outside ", Option("bridge_steps"), " do not fit")
        case Obstacle.BRIDGE:
            return Message(f"{little}, too little for a bridge")
        case Obstacle.MAX_DISK:
            return Message(
                "the store would pass ", Option("max_disk"), f" {show_size(predictor.settings.max_disk or 0)}"
            )
        case Obstacle.FREE_DISK:
            return Message("the store needs more disk than is free")
        case Obstacle.TIME:
            return Message("it would take over a year on so few ranks")
    return Message(little)


def warn(predictor: Predictor, prediction: Prediction) -> None:
    """Before a run, warn if its disks may be too small, and mention a strategy that would be much faster."""
    room, disk = predictor.room_for_store, prediction.disk_bytes / predictor.ranks
    if disk > room:
        log.warning(
            "this run is forecast to need %s of disk, and has %s: give it more memory or more disk",
            show_size(disk),
            show_size(room),
        )
    elif doubt := doubt_about_disk(predictor, room * predictor.ranks):
        log.warning("this run has room for a store of %s, but %s", show_size(room), doubt)
    folder = predictor.settings.checkpoint
    if folder and 2 * prediction.checkpoint_bytes > (free := shutil.disk_usage(folder).free):
        log.warning(
            "two checkpoints at the peak may take %s, and the disk has %s",
            show_size(2 * prediction.checkpoint_bytes),
            show_size(free),
        )
    if hint := faster_by_spilling(predictor):
        log.info("%s", hint)


def doubt_about_disk(predictor: Predictor, enough: float) -> str:
    """Say so if the stores may pass `enough`. Near the cap, a few more states take far more disk."""
    forecast = predictor.forecast
    if forecast.margin == 1 or not predictor.settings.may_spill:
        return ""
    disk = predictor.with_forecast(forecast.with_margin()).predict().disk_bytes
    if disk <= enough:
        return ""
    return f"forecasts this far past their pilots err low, so allow about {show_size(disk)} of disk"


_LONG_SECONDS, _MUCH_FASTER = 60, 1.5  # A smaller gain is not worth a message.


def faster_by_spilling(predictor: Predictor) -> Message:
    """Say so if `auto` will bridge a long run that would be much faster with the disk."""
    if predictor.settings.strategy != "auto" or predictor.settings.mpi:
        return Message()
    chosen, other = predictor.predict(), predictor.with_settings(strategy="lmdb").predict()
    if other.obstacle or chosen.seconds < max(_LONG_SECONDS, _MUCH_FASTER * other.seconds):
        return Message()
    return Message(
        f"the bridge will make this run take about {show_duration(chosen.seconds)}; with ",
        Option("strategy", "lmdb"),
        f" it would take {show_duration(other.seconds)}, and {show_size(other.disk_bytes)} of disk",
    )


def how_to_go_on(settings: Settings, is_resumable: bool) -> Message:
    """Say what to do after a signal or the time limit has stopped a job."""
    if settings.checkpoint:
        return Message(f"run the same command again to resume from {settings.checkpoint}")
    if is_resumable:
        return Message(
            "nothing was saved, so run it again, with ", Option("checkpoint", "DIR"), " to make it resumable"
        )
    without_limit = Message(", without ", Option("time_limit")) if settings.time_limit is not None else ""
    return Message("this count cannot be saved, so run it again", without_limit)
