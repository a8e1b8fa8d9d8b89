"""railML 2.2 rolling stock."""

from collections.abc import Container

from lxml import etree

from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import Element, line_of
from otdispatch.formats.opentrack.trafit import OWN_NAMESPACE
from otdispatch.model import Formation, Model
from otdispatch.model.trains import classify
from otdispatch.units import KMH

_EXPORT_AGAIN = "Export the rolling stock again."
# On a formation, in m/s².
_RATES = f"{{{OWN_NAMESPACE}}}acceleration", f"{{{OWN_NAMESPACE}}}braking"


def read_formations(source: Source, root: Element, used: Container[str] = ()) -> dict[str, Formation]:
    """Formations by name. One without a category gets its class as its category.

    Two of one name are a fault only if that name is `used` by a course.
    """
    vehicles = {e.get("id"): e for e in xml.find_all(root, "rollingstock/vehicles/vehicle")}
    categories = {e.get("id"): e.get("name", "") for e in xml.find_all(root, "timetable/categories/category")}
    formations: dict[str, Formation] = {}
    uncategorised: list[Element] = []
    for element in xml.find_all(root, "rollingstock/formations/formation"):
        name, line = xml.required(source, element, "name"), line_of(element)
        faults_before = len(source.faults)
        length, speeds = 0.0, []
        for reference in xml.find_all(element, "trainOrder/vehicleRef"):
            vehicle = vehicles.get(reference.get("vehicleRef"))
            if vehicle is None:
                problem = f"Formation '{name}' uses vehicle '{reference.get('vehicleRef')}', which is not defined."
                source.fault("dangling", line_of(reference), problem, _EXPORT_AGAIN)
                continue
            length += xml.number(source, vehicle, "length") * xml.number(source, reference, "vehicleCount", 1)
            speeds.append(xml.number(source, vehicle, "speed", 0) * KMH)
        top_speed = min((speed for speed in speeds if speed), default=0.0)
        if not (length and top_speed) and len(source.faults) == faults_before:
            problem = f"Formation '{name}' has no length or no top speed."
            source.warn("empty-formation", line, problem, "No course can use it.")
        category = ""
        for reference in xml.find_all(element, "categoryRef"):
            if reference.get("ref") not in categories:
                problem = f"Formation '{name}' has category '{reference.get('ref')}', which is not defined."
                source.warn("dangling", line_of(reference), problem, _EXPORT_AGAIN)
            category = categories.get(reference.get("ref"), "")
        if not category:
            uncategorised.append(element)
        acceleration, braking = (xml.number(source, element, rate, 0) or None for rate in _RATES)
        category = category or classify("", length, top_speed)
        formation = Formation(name, category, length, top_speed, acceleration, braking)
        if formations.setdefault(name, formation) != formation:
            problem = f"Two different formations are named '{name}'."
            report = source.fault if name in used else source.warn
            report("duplicate", line, problem, "Rename one in OpenTrack, and export again.")
    if uncategorised:
        problem = f"{len(uncategorised)} of {len(formations)} formations have no category."
        source.warn("no-category", line_of(uncategorised[0]), problem, "They are classed by speed and length.")
    return formations


def formation_ids(model: Model) -> dict[str, str]:
    return {name: f"fo-{number}" for number, name in enumerate(model.formations, 1)}


def rolling_stock_xml(model: Model) -> Element:
    root = etree.fromstring('<railml xmlns="http://www.railml.org/schemas/2013" version="2.2"/>')
    stock = xml.add(root, "rollingstock", id="rollingstock-1")
    vehicles, formations = xml.add(stock, "vehicles"), xml.add(stock, "formations")
    categories = xml.add(xml.add(root, "timetable", id="timetable-1"), "categories")
    category_ids: dict[str, str] = {}
    for name, formation_id in formation_ids(model).items():
        formation, vehicle_id = model.formations[name], f"vehicle-{formation_id}"
        length, speed = xml.decimal(formation.length), xml.decimal(formation.top_speed / KMH)
        xml.add(vehicles, "vehicle", id=vehicle_id, name=name, length=length, speed=speed)
        element = xml.add(formations, "formation", id=formation_id, name=name)
        for attribute, rate in zip(_RATES, (formation.acceleration, formation.braking), strict=True):
            if rate:
                element.set(attribute, xml.decimal(rate))
        xml.add(
            xml.add(element, "trainOrder"),
            "vehicleRef",
            orderNumber="1",
            vehicleRef=vehicle_id,
            vehicleCount="1",
        )
        xml.add(
            element,
            "categoryRef",
            ref=category_ids.setdefault(formation.category, f"cat-{len(category_ids) + 1}"),
        )
    for name, category_id in category_ids.items():
        xml.add(categories, "category", id=category_id, name=name)
    return root
