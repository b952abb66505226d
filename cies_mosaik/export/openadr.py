"""A JSON list of OpenADR 3.1 events, each the body of a `POST /events`."""

import json
import logging
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from cies_mosaik.errors import InputError
from cies_mosaik.export.group_limits import DIRECTIONS, limits_kw
from cies_mosaik.model.arrays import CARRIERS, Array
from cies_mosaik.report.stored_run import StoredRun

logger = logging.getLogger("cies_mosaik")

LONGEST_TARGET = 128
Event = dict[str, Any]


def content(run: StoredRun) -> bytes:
    if not re.fullmatch("[A-Z]{3}", currency := run.spec.currency):
        logger.warning(
            f"currency: {currency!r} is no ISO 4217 code such as EUR, so an OpenADR server may "
            "refuse the events."
        )
    members = run.communities or {"": run}
    events = [event for name, member in members.items() for event in _events(member, name)]
    events.sort(key=lambda event: event["intervalPeriod"]["start"])
    return (json.dumps(events, indent=2, allow_nan=False) + "\n").encode()


def _events(run: StoredRun, community: str) -> Iterator[Event]:
    per_kwh = {"units": "KWH", "currency": run.spec.currency}
    for carrier in filter(run.sells, CARRIERS):
        prices = {"PRICE": run.planned(f"price_{carrier}")}
        yield from _daily(run, carrier, f"{carrier} prices", community, prices, per_kwh)
    limits = {direction: limits_kw(run, direction) for direction in DIRECTIONS}
    for group in run.groups:
        own = {f"{way.upper()}_CAPACITY_LIMIT": kw[group].round(6) for way, kw in limits.items()}
        target = f"{community}/{group}" if community else group
        yield from _daily(run, "electricity", "limits", target, own, {"units": "KW"})


def _daily(
    run: StoredRun,
    program: str,
    title: str,
    target: str,
    payloads: dict[str, Array],
    units: dict[str, str],
) -> Iterator[Event]:
    """An event for each day, with an interval for each step that has a finite value."""
    times, duration = run.timeline.times, f"PT{run.spec.time.step_minutes}M"

    def interval(step: int, first: int) -> Event:
        start = f"{times[step].tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ}"
        return {
            "id": step - first,
            "intervalPeriod": {"start": start, "duration": duration},
            "payloads": [
                {"type": kind, "values": [float(values[step])]}
                for kind, values in payloads.items()
                if np.isfinite(values[step])
            ],
        }

    for day in run.days:
        every = (interval(step, day.start) for step in range(day.start, day.stop))
        if intervals := [each for each in every if each["payloads"]]:
            yield {
                "programID": program,
                "eventName": f"{times[day.start]:%Y-%m-%d} {title}" + (target and f" for {target}"),
                **({"targets": [_checked(target)]} if target else {}),
                "payloadDescriptors": [
                    {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": kind, **units}
                    for kind, values in payloads.items()
                    if np.isfinite(values[day]).any()
                ],
                "intervalPeriod": intervals[0]["intervalPeriod"],
                "intervals": intervals,
            }


def _checked(target: str) -> str:
    if len(target) > LONGEST_TARGET:
        raise InputError(
            f"the name {target!r} is longer than the {LONGEST_TARGET} characters of an OpenADR "
            "target. Shorten it in the scenario, and run that again."
        )
    return target
