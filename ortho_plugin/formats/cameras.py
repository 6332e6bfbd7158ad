"""Camera calibrations of other programs and agencies: Metashape, Orthority, IGN and USGS."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import OrthoError
from ..sensors.camera import Camera
from ..sensors.film import FilmCamera, corrections_from_table, with_corrections
from ..sensors.lenses import Brown, Fisheye, Lens
from .values import NUMBER, Values, numbers_in


def lens_of(model: str, terms: Mapping[str, float], source: str) -> Lens:
    """Brown's or a fisheye lens from those terms that are not zero. Any other is refused, never approximated."""
    kinds: dict[str, Any] = {"brown": Brown, "fisheye": Fisheye}
    if model not in kinds:
        raise OrthoError(f"{source} has a {model} lens; only Brown's model and OpenCV's fisheye are supported.")
    terms = {name: value for name, value in terms.items() if value}
    unknown = [name for name in terms if name not in kinds[model].__dataclass_fields__]
    if unknown:
        raise OrthoError(f"{source} has a {model} lens with the term '{unknown[0]}', which is not supported.")
    return kinds[model](**terms)


def read_metashape(text: str, name: str) -> list[Camera]:
    """Agisoft's calibration XML."""
    values = Values(dict(re.findall(r"<(\w+)>\s*([^<]*?)\s*</\1>", text)), name)
    size, model = values.size("width", "height"), values.text("projection", "frame")
    terms = {key: values.number(key, 0) for key in ("k1", "k2", "k3", "k4", "p3", "p4")}
    lens = lens_of(
        "brown" if model == "frame" else model,
        {**terms, "p1": values.number("p2", 0), "p2": values.number("p1", 0)},
        name,
    )
    centre = values.number("cx", 0), values.number("cy", 0)
    if "fx" in values:
        focal, skew = (values.positive("fx"), values.positive("fy")), values.number("skew", 0)
    else:
        focal, skew = (values.positive("f") + values.number("b1", 0), values.positive("f")), values.number("b2", 0)
        centre = size[0] / 2 + centre[0], size[1] / 2 + centre[1]
    return [Camera(size, focal, centre, lens, name, (skew, 0.0))]


def read_orthority(text: str, name: str) -> list[Camera]:
    """Its YAML: a block of keys under each camera's name."""
    cameras = []
    parts = re.split(r"^(\S.*?):[ \t]*$", re.sub(r"(^|\s)#.*", "", text), flags=re.MULTILINE)
    for title, block in zip(parts[1::2], parts[2::2]):
        values = Values(dict(re.findall(r"(\w+):((?:.|\n\s*-\s)*)", block)), f"{name}: camera '{title}'")
        width, height = values.size("im_size")
        sensor = (
            values.numbers("sensor_size", 2)
            if "sensor_size" in values
            else np.divide((width, height), max(width, height))
        )
        if not min(sensor) > 1e-9:
            raise OrthoError(f"{values.source}: 'sensor_size' must be greater than zero.")
        fx, fy = (np.resize(values.numbers("focal_len"), 2) / sensor * (width, height)).tolist()
        col, row = (
            size / 2 + values.number(key, 0) * max(width, height) for key, size in (("cx", width), ("cy", height))
        )
        model = values.text("type")
        terms = {key: values.number(key) for key in values.entries if re.fullmatch(r"[kps]\d|t[xy]", key)}
        if model == "opencv":
            # From k4 on, OpenCV's terms divide.
            terms = {f"rational {key}" if key in ("k4", "k5", "k6") else key: value for key, value in terms.items()}
        lens = lens_of("brown" if model in ("pinhole", "opencv") else model, terms, values.source)
        if not min(fx, fy) > 0:
            raise OrthoError(f"{values.source}: its focal length and sensor size must be greater than zero.")
        cameras.append(Camera((width, height), (fx, fy), (col, row), lens, title.strip("'\"")))
    return cameras


def read_ign(text: str, name: str) -> list[Camera]:
    """The French survey's camera file, in pixels."""
    values = Values(dict(re.findall(r"^\s*(\w+)\s*=\s*(.*)", text, re.MULTILINE)), name)
    focal, centre = values.positive("focal"), (values.number("ppax"), values.number("ppay"))
    return [Camera(values.size("width", "height"), (focal, focal), centre, name=values.text("name", "", lower=False))]


def read_usgs(text: str, name: str) -> list[FilmCamera]:
    """The text of a USGS report of calibration. Its polynomial is used if it has one, and else its table."""
    entries = dict(re.findall(rf"\b([KP]\d|[xy]p)\s*=\s*({NUMBER})", text))
    entries.update(
        re.findall(r"(Calibrated Focal Length|Field angle|Symmetric radial)\s*(?:\(.m\)|:)(.*)", text, re.IGNORECASE)
    )
    entries.update(re.findall(r"(Calibrated principal point) \(point of symmetry\)(.*)", text, re.IGNORECASE))
    values = Values(entries, name)
    listed = re.search(r"^\s*Fiducial Marks\s*$(.*)", text, re.MULTILINE | re.IGNORECASE | re.DOTALL)
    centre = (
        values.numbers("calibrated principal point", 2)
        if "calibrated principal point" in values
        else [values.number("xp", 0), values.number("yp", 0)]
    )
    marks = read_fiducials(re.split(r"\n\s*[IVX]+\.", listed[1])[0], name) if listed else ()
    camera = FilmCamera(name, values.positive("calibrated focal length"), (centre[0], centre[1]), fiducials=marks)
    radial = [values.number(f"k{power}", 0) for power in range(5)]
    if "k1" not in values and "field angle" in values:
        angles = np.radians(values.numbers("field angle"))
        distortions = np.array(values.numbers("symmetric radial", len(angles))) / 1000
        radial = corrections_from_table(camera.focal_length * np.tan(angles), distortions)[0]
    return [with_corrections(camera, radial, [values.number(f"p{number}", 0) for number in range(1, 5)])]


def read_fiducials(text: str, source: str) -> tuple[tuple[str, float, float], ...]:
    """Lines of name, x and y; or of x and y, which are numbered."""
    marks: list[tuple[str, float, float]] = []
    for line in filter(str.strip, text.splitlines()):
        words = re.split(r"[\s;]+|,\s+|,(?=[+-]?\d*\.)", line.strip(" \t;,"))
        if len(words) not in (2, 3) or not all(len(numbers_in(word)) == 1 for word in words[-2:]):
            raise OrthoError(f"{source}: '{line.strip()[:60]}' should be a fiducial mark's name, x and y.")
        (x,), (y,) = map(numbers_in, words[-2:])
        marks.append((words[0] if len(words) == 3 else str(len(marks) + 1), x, y))
    return checked_fiducials(tuple(marks), source)


def checked_fiducials(marks: tuple[tuple[str, float, float], ...], source: str) -> tuple[tuple[str, float, float], ...]:
    """Marks must differ, and lie around the middle of the picture."""
    places = np.array([mark[1:] for mark in marks]).reshape(-1, 2)
    distinct = len({mark[0] for mark in marks}) == len({mark[1:] for mark in marks}) == len(marks)
    if marks and not (len(marks) >= 3 and distinct and places.max(axis=0).min() > 5 and places.min(axis=0).max() < -5):
        raise OrthoError(
            f"{source}: the fiducial marks must be three or more different ones, in millimetres from the middle of the "
            "picture."
        )
    return marks
