"""Green Button XML (NAESB's ESPI), the interval data of North American meters."""

from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from cies_mosaik.errors import InputError
from cies_mosaik.timeseries.interval_table import Interval, interval_table
from cies_mosaik.timeseries.table import Table

_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"1": "delivered", "19": "received", "4": "net"}
_GAS_AND_WATER = ("7", "8", "9")


def green_button_table(text: str, source: str) -> Table:
    from lxml import etree

    if "<!DOCTYPE" in text or "IntervalReading" not in text:
        raise InputError(
            f"{source} is a web page, or XML other than Green Button's interval data without a "
            "DOCTYPE. Download the values as CSV."
        )
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, no_network=True, load_dtd=False
    )
    return interval_table(source, _intervals(etree.fromstring(text.strip().encode(), parser)))


def _intervals(root: Any) -> Iterator[Interval]:
    kinds = list(root.iter("{*}ReadingType"))
    by_address = {address: kind for kind in kinds for address in _links(kind, "self")}
    # A MeterReading links its blocks to the ReadingType that gives their unit and direction.
    linked: dict[str, Any] = {}
    for reading in root.iter("{*}MeterReading"):
        related = _links(reading, "related")
        for kind in (by_address[address] for address in related if address in by_address):
            linked |= dict.fromkeys(related + _links(reading, "self"), kind)
    above = kinds[0] if len(kinds) == 1 else None
    for block in root.iter("{*}ReadingType", "{*}IntervalBlock"):
        if block.tag.endswith("ReadingType"):
            # Their order tells which is whose only if each is followed by its own blocks.
            following = block.xpath(
                "following::*[local-name()='ReadingType' or local-name()='IntervalBlock'][1]"
            )
            if len(kinds) > 1 and not linked and not (following and "Block" in following[0].tag):
                raise ValueError("its readings are not linked to their units")
            above = block
            continue
        addresses = _links(block, "up") + _links(block, "self")
        addresses += [address.partition("/IntervalBlock")[0] for address in addresses]
        kind = next((linked[address] for address in addresses if address in linked), None)
        if kind is None and (above is None or (linked and len(kinds) > 1)):
            raise ValueError("its readings are not linked to their units")
        point = addresses[0].partition("UsagePoint/")[2].partition("/")[0] if addresses else ""
        yield from _readings(block, above if kind is None else kind, point)


def _readings(block: Any, kind: Any, meter: str) -> Iterator[Interval]:
    unit = _UNITS.get(_text(kind, "uom"))
    if not unit or _text(kind, "commodity") in _GAS_AND_WATER:
        return
    column = f"{_FLOWS.get(_text(kind, 'flowDirection'), 'value')} [{unit}]"
    power = int(_text(kind, "powerOfTenMultiplier") or 0)
    for reading in block.iter("{*}IntervalReading"):
        start = int(_text(reading, "start"))
        end = start + int(_text(reading, "duration") or _text(kind, "intervalLength"))
        value = _text(reading, "value") and repr(
            float(Decimal(_text(reading, "value")).scaleb(power))
        )
        span = datetime.fromtimestamp(start, UTC), datetime.fromtimestamp(end, UTC)
        yield Interval(reading.sourceline, *span, column, value, meter)


def _links(element: Any, relation: str) -> list[str]:
    """The addresses in the Atom entry that holds the element."""
    entries = element.iterancestors("{*}entry")
    links = (link for entry in entries for link in entry.iterchildren("{*}link"))
    return [link.get("href", "").rstrip("/") for link in links if link.get("rel") == relation]


def _text(element: Any, name: str) -> str:
    return str(element.findtext(f".//{{*}}{name}") or "").strip()
