from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor


def draw(layer, width, height, extent=None):
    """A layer as QGIS draws it, on magenta."""
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(extent or layer.extent())
    settings.setOutputSize(QSize(width, height))
    settings.setBackgroundColor(QColor("magenta"))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage()
