"""The XML networks of the simulators MATSim and SUMO, each put into the shape of node-link JSON."""

import re
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ridelab.scenarios.reading.maps.networks import tags
from ridelab.scenarios.reading.values.projection import DEGREES
from ridelab.simulator.support.jit import Floats

Record = dict[str, Any]  # a graph, a node or an edge, as node-link JSON has it

_CAR_MODES = {"car", "taxi", "drt"}
_CAR_CLASSES = {"passenger", "taxi", "all"}  # SUMO's
# MATSim's own names, as its class MGC defines them. Those of UTM zones follow a rule. Atlantis is nowhere.
_MATSIM_SYSTEMS = {
    "Atlantis": None,
    "WGS84": DEGREES,
    "DHDN_GK4": "EPSG:31468",
    "GK4": "EPSG:31468",
    "DHDN_SoldnerBerlin": "EPSG:3068",
    "CH1903_LV03": "EPSG:21781",
    "CH1903_LV03_GT": "EPSG:21781",
    "CH1903_LV03_Plus": "EPSG:2056",
    "CH1903_LV03_Plus_GT": "EPSG:2056",
    "WGS84_SVY21": "EPSG:3414",
    "WGS84_TM": "EPSG:3414",
    "KROVAK": "EPSG:5514",
    "WGS84_Albers": "+proj=aea +lon_0=25 +lat_1=20 +lat_2=-23 +datum=WGS84",
    "WGS84_SA_Albers": "+proj=aea +lon_0=24 +lat_1=-18 +lat_2=-32 +datum=WGS84",
    **{
        f"{name}{meridian}": f"+proj=tmerc +lon_0={meridian} +datum=WGS84"
        for name in ("SA_Lo", "HARTEBEESTHOEK94_LO")
        for meridian in (19, 25, 29, 31)
    },
}


def from_matsim(root: Element) -> Record:
    def attributes(element: Element) -> Record:
        return {each.get("name", ""): each.text for each in element.iterfind("attributes/attribute")}

    def edge(link: Element) -> Record:
        more = attributes(link)
        is_for_cars = _CAR_MODES.intersection(re.split(r"[\s,]+", link.get("modes", "car")))
        return {
            "source": link.attrib["from"],
            "target": link.attrib["to"],
            "length": link.attrib["length"],
            "travel_time": float(link.attrib["length"]) / (float(link.attrib["freespeed"]) or np.nan),
            "highway": _road_class(more.get("osm:way:highway") or more.get("type") or link.get("type")),
            "tunnel": more.get("osm:way:tunnel"),
            "access": "yes" if is_for_cars else "no",
        }

    return {
        "format": "MATSim",
        "graph": {"crs": _matsim_crs((attributes(root).get("coordinateReferenceSystem") or "Atlantis").strip())},
        "directed": True,
        "nodes": [node.attrib for node in root.iterfind("nodes/node")],
        "edges": [edge(link) for link in root.iterfind("links/link")],
    }


def _matsim_crs(name: str) -> str | None:
    if utm := re.fullmatch(r"(WGS84|NAD83)_UTM(\d\d?)([NS])", name):
        return f"+proj=utm +zone={utm[2]} {'+south ' * (utm[3] == 'S')}+datum={utm[1]}"
    return _MATSIM_SYSTEMS.get(name, name)


def _road_class(written: str | None) -> str | None:
    """From a type such as "highway.primary|railway.tram"."""
    name = str(written).partition("|")[0].removeprefix("highway.")
    return name if name in tags.CLASS_KMH else None


def from_sumo(root: Element) -> Record:
    """Its edges between junctions. Those inside a junction, and the walking areas, have a `function`."""
    junctions = {junction.attrib["id"]: junction.attrib for junction in root.iterfind("junction")}

    def edge(element: Element) -> Record:
        ends = [junctions[element.attrib[end]] for end in ("from", "to")]
        lanes = [lane for lane in element.iterfind("lane") if _is_for_cars(lane)]
        record: Record = {"source": ends[0]["id"], "target": ends[1]["id"], "highway": _road_class(element.get("type"))}
        if not lanes:
            return record | {"access": "no"}
        lane = max(lanes, key=lambda lane: float(lane.attrib["speed"]))
        centres = np.array([(end["x"], end["y"]) for end in ends], float)
        metres = float(lane.attrib["length"]) + _inside_junctions_m(_shape(lane), centres)
        given = {each.get("key"): each.get("value") for each in element.iterfind("param")}
        record |= {"length": metres, "travel_time": metres / (float(lane.attrib["speed"]) or np.nan)}
        bends = _shape(element if element.get("shape") else lane)[1:-1]
        return record | {"geometry": np.vstack([centres[0], bends, centres[1]]).tolist(), "tunnel": given.get("tunnel")}

    edges = [edge(element) for element in root.iterfind("edge") if element.get("function", "normal") == "normal"]
    location = next(root.iterfind("location"), Element("location"))
    system = location.get("projParameter", "!")
    return {
        "format": "SUMO",
        "graph": {"crs": system if system.startswith("+") or ":" in system else None},
        "offset": [float(part) for part in location.get("netOffset", "0,0").split(",")[:2]],
        "directed": True,
        "nodes": [junction for junction in junctions.values() if junction.get("type") != "internal"],
        "edges": edges,
    }


def _is_for_cars(lane: Element) -> bool:
    if "allow" in lane.attrib:
        return bool(_CAR_CLASSES.intersection(lane.attrib["allow"].split()))
    forbidden = set(lane.get("disallow", "").split())
    return "all" not in forbidden and not forbidden >= {"passenger", "taxi"}


def _shape(element: Element) -> Floats:
    return np.array([point.split(",")[:2] for point in element.get("shape", "").split()], float).reshape(-1, 2)


def _inside_junctions_m(shape: Floats, centres: Floats) -> float:
    """A lane ends at the rim of each junction. This is how much further, straight on, their centres are."""
    if len(shape) < 2:
        return 0.0
    outwards = shape[[0, -1]] - shape[[1, -2]]
    along = ((centres - shape[[0, -1]]) * outwards).sum(axis=1) / np.maximum(np.hypot(*outwards.T), 1e-9)
    return float(np.maximum(along, 0).sum())
