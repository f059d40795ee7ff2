"""Run by QGIS's own Python: render each raster to a PNG beside it, and print the legends."""

import json
import sys

from qgis.core import QgsApplication, QgsMapRendererSequentialJob, QgsMapSettings, QgsRasterLayer
from qgis.PyQt.QtCore import QSize


def render(path):
    layer = QgsRasterLayer(path)
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(layer.width(), layer.height()))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(f"{path}.png")
    return [label for label, _ in layer.legendSymbologyItems()]


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    print(json.dumps([render(path) for path in sys.argv[1:]]), flush=True)
    application.exitQgis()
