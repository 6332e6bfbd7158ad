"""A small copy of the sample, and a way to run every algorithm on it or on a changed copy."""

import json
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException, QgsProcessingFeedback, QgsVectorLayer
from support import Output, columns, read_rows, reference, reproject, write_csv, write_raster

SHRINKING = 3
AREA = 659800, 5610090, 659960, 5610230
"""What both photos and the scene show."""

ONE_PHOTO = ["differential", "errormap", "fitrpc", "monoplot", "stereomate", "matchgcps"]
BLOCKS = ["mosaic", "trueortho", "sheets", "stereodem", "importorientation", "projectpoints"]
ORIENTED = ONE_PHOTO + BLOCKS
SCENES = ["rpc", "pushbroom"]
FITTED = ["resection", "differential by resection", "projective", "polynomial"]
CONTROLLED = [*FITTED, *SCENES, "differential with points", "checkgcps"]
RASTERS = ["differential", "errormap", "stereomate", "mosaic", "trueortho", "sheets", *SCENES]


class Warnings(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings = []

    def pushWarning(self, message):
        self.warnings.append(message)


def point_file(path, crs, places, **fields):
    rows = [{name: values[index] for name, values in fields.items()} for index in range(len(places))]
    points = [
        {"type": "Feature", "properties": row, "geometry": {"type": "Point", "coordinates": list(place)}}
        for place, row in zip(places, rows)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": points}))
    layer = QgsVectorLayer(str(path), path.name)
    layer.setCrs(QgsCoordinateReferenceSystem(reference(crs).ExportToWkt(["FORMAT=WKT2_2018"])))
    return layer


class World:
    """The files are attributes, which a test replaces with its own."""

    def __init__(self, sample, folder):
        self.sample, self.folder, self.crs, self.count = sample, folder, sample.crs, 0
        self.photos = [folder / photo.name for photo in sample.photos[:2]]
        for photo, small in zip(sample.photos, self.photos):
            gdal.Translate(
                str(small), str(photo), width=1200 // SHRINKING, height=900 // SHRINKING, resampleAlg="average"
            )
        self.reference = folder / "reference.tif"
        gdal.Translate(str(self.reference), str(sample.truth), xRes=1.5, yRes=1.5, resampleAlg="average")
        self.dem, self.geoid, self.scene, self.scanner = sample.dem, sample.geoid, sample.scene, sample.scanner
        self.orientation, self.camera = sample.orientation, sample.camera
        self.points = np.column_stack(columns(read_rows(sample.gcps, self.photos[0].name), "x", "y", "z", "col", "row"))
        self.points[:, 3:] /= SHRINKING
        self.scene_points = np.column_stack(columns(read_rows(sample.scene_gcps), "x", "y", "z", "col", "row"))[::4]
        self.points_crs, self.more = sample.crs, {}

    def changed(self, folder, **changes):
        other = object.__new__(World)
        other.__dict__.update(vars(self), folder=folder, **changes)
        return other

    def dem_with(self, path, change=lambda heights: heights, crs=None, scale=1):
        dem = Output(self.sample.dem)
        place = tuple(scale * term for term in dem.geotransform)
        return write_raster(path, change(dem.data[0].copy()).astype(np.float32), place, crs or self.sample.crs)

    def parameters(self, case):
        """The algorithm's id, and its inputs and outputs. A case is the id and perhaps some words about the inputs."""
        name, self.count = case.split()[0], self.count + 1
        output, is_scene = self.folder / f"{name}{self.count}", name in SCENES or "scene" in case
        images, points = ([self.scene], self.scene_points) if is_scene else (self.photos, self.points)
        values = {"INPUT": images[0], "INPUTS": list(map(str, images)), "DEM": self.dem, "GEOID": self.geoid}
        values.update(ORIENTATION=self.scanner if name == "pushbroom" else None if is_scene else self.orientation)
        values.update(
            CAMERA=None if is_scene else self.camera, REFERENCE=self.reference, REPORT=None, TARGET_CRS=self.crs
        )
        xmin, ymin, xmax, ymax = AREA
        values.update(RESOLUTION=4, EXTENT=f"{xmin},{xmax},{ymin},{ymax}", HEIGHT_ERROR=1, OUTPUT=f"{output}.tif")
        if case in CONTROLLED:
            table = write_csv(
                output.with_suffix(".csv"), "id,x,y,z,col,row", [[f"P{n}", *row] for n, row in enumerate(points)]
            )
            values.update(GCP_FILE=table, GCP_CRS=self.points_crs, OUTPUT_ORIENTATION=f"{output}.json")
        if case in FITTED:
            values["ORIENTATION"] = None
        if name in ("monoplot", "matchgcps", "projectpoints", "checkgcps"):
            values["OUTPUT"] = "TEMPORARY_OUTPUT"
        values.update(self._own(name, points, output))
        values.update(self.more)
        return name, {key: str(value) if isinstance(value, Path) else value for key, value in values.items()}

    def _own(self, name, points, output):
        if name == "monoplot":
            return {"FEATURES": point_file(output.with_suffix(".geojson"), self.crs, [(250, -150), (300, -200)])}
        if name == "projectpoints":
            return {"POINTS": point_file(output.with_suffix(".geojson"), self.points_crs, points[:, :2].tolist())}
        return {
            "checkgcps": {"INPUT": self.reference, "SOURCE": self.photos[0]},
            "fitrpc": {"OUTPUT": f"{output}.RPB"},
            "importorientation": {"OUTPUT": f"{output}.json", "FOOTPRINTS": "TEMPORARY_OUTPUT"},
            "matchgcps": {"POINTS": 16, "SEARCH_RADIUS": 12},
            "sheets": {"OUTPUT_FOLDER": output, "OUTPUT": f"{output}.vrt"},
            "stereomate": {"REFERENCE_HEIGHT": 380},
        }.get(name, {})

    def run(self, case):
        """The results, the warnings and the whole log."""
        import processing

        (name, parameters), feedback = self.parameters(case), Warnings()
        results = processing.run(f"ortho:{name}", parameters, feedback=feedback)
        self.warnings = " ".join(feedback.warnings)
        return results, self.warnings, feedback.textLog()

    def said(self, case):
        """The error, if there is one, and the warnings."""
        import processing

        (name, parameters), feedback = self.parameters(case), Warnings()
        try:
            processing.run(f"ortho:{name}", parameters, feedback=feedback)
        except QgsProcessingException as error:
            assert "Traceback" not in str(error)
            feedback.warnings.append(str(error))
        return " ".join(feedback.warnings)

    def outcome(self, case):
        """Numbers that say where things are, as if in this world's `crs`: grey levels, metres or pixels."""
        name, results = case.split()[0], self.run(case)[0]
        if name in ("resection", "checkgcps"):
            return np.array([results[key] for key in (("RMSE", "Z0") if name == "resection" else ("RMSE_H", "COUNT"))])
        if name == "fitrpc":
            model = write_raster(Path(results["OUTPUT"]).with_suffix(".tif"), np.zeros((9, 9), np.uint8))
            places = np.c_[
                np.transpose(reproject(self.crs, "EPSG:4326", [659800, 659900], [5610100, 5610200])), [400, 450]
            ]
            places[:, 0] %= 360
            transformer = gdal.Transformer(gdal.Open(str(model)), None, ["METHOD=RPC"])
            return np.array(transformer.TransformPoints(1, places.tolist())[0])[:, :2]
        if name == "projectpoints":
            return np.array([(point["col"], point["row"]) for point in results["OUTPUT"].getFeatures()])
        if name in ("monoplot", "importorientation", "matchgcps"):
            layer = results["FOOTPRINTS" if name == "importorientation" else "OUTPUT"]
            x, y = np.array([(v.x(), v.y()) for each in layer.getFeatures() for v in each.geometry().vertices()]).T
            places = np.array(
                reproject(layer.crs().toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED), self.crs, x, y)
            ).T
            if name != "matchgcps":
                return places
            pixels = [(point["col"], point["row"]) for point in layer.getFeatures()]
            heights = Output(self.sample.dem).at(*places.T)[0]
            design = np.c_[np.ones(len(x)), (places - (659800, 5610160)) / (1400 - heights)[:, None], heights - 380]
            return np.linalg.lstsq(design, pixels, rcond=None)[0][:1]
        inner = AREA[0] + 16, AREA[1] + 18, AREA[2] - 16, AREA[3] - 18
        options = {
            "dstSRS": self.crs,
            "outputBounds": inner,
            "xRes": 8,
            "yRes": 8,
            "resampleAlg": "average",
            "outputType": gdal.GDT_Float32,
        }
        return gdal.Warp("", results["OUTPUT"], format="MEM", **options).ReadAsArray() / (
            8 if name in SCENES or "scene" in case else 1
        )
