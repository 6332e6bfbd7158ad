"""How results look when they load."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsBilinearRasterResampler,
    QgsCategorizedSymbolRenderer,
    QgsContrastEnhancement,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRasterMinMaxOrigin,
    QgsRendererCategory,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QFont, QFontInfo

from .text import tr

_ROLES = (("control", "Control point", "triangle", "#e6550d"), ("check", "Check point", "circle", "#3182bd"))


def style_orthophoto(layer: Any) -> None:
    """Empty ground is transparent, 8-bit values show as they are, and deeper ones are stretched."""
    provider, renderer = layer.dataProvider(), layer.renderer()
    if renderer is None:
        return
    # QGIS offers a mask as one more band, but does not use it with every renderer.
    if provider.colorInterpretationName(layer.bandCount()) == "Alpha":
        renderer.setAlphaBand(layer.bandCount())
    if renderer.type() not in ("singlebandgray", "multibandcolor"):
        return
    layer.resampleFilter().setZoomedOutResampler(QgsBilinearRasterResampler())
    methods, limits = QgsContrastEnhancement.ContrastEnhancementAlgorithm, QgsRasterMinMaxOrigin.Limits
    plain = provider.dataType(1) == Qgis.DataType.Byte
    layer.setContrastEnhancement(
        methods.NoEnhancement if plain else methods.StretchToMinimumMaximum, limits.CumulativeCut
    )


def style_points(layer: Any, label: str = '"id"') -> None:
    """Triangles for control and circles for check points, labelled with an expression."""
    categories = []
    for value, title, shape, colour in _ROLES:
        symbol = QgsMarkerSymbol.createSimple({"name": shape, "color": colour, "outline_color": "white", "size": "3.4"})
        categories.append(QgsRendererCategory(value, symbol, tr(title)))
    layer.setRenderer(QgsCategorizedSymbolRenderer("role", categories))
    halo, text, settings = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
    halo.setEnabled(True)
    halo.setSize(0.8)
    # The default font may be an alias, which QGIS reports as missing when it opens a project.
    text.setFont(QFont(QFontInfo(QFont()).family()))
    text.setBuffer(halo)
    text.setSize(8)
    settings.setFormat(text)
    settings.fieldName, settings.isExpression, settings.dist = label, True, 2
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def style_residuals(layer: Any) -> None:
    """Each point is labelled with its residual."""
    style_points(layer, """concat("id", ': ', format_number("residual", 2), ' px')""")
