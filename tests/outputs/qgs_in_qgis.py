"""Run by QGIS's own Python: open a project, draw its map and legend, and print what it holds."""

import json
import sys

from qgis import core
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QImage, QPainter


def draw_map(project, path):
    root, settings = project.layerTreeRoot(), core.QgsMapSettings()
    settings.setLayers([node.layer() for node in root.findLayers() if node.isVisible()])
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(900, 900))
    settings.setExtent(project.viewSettings().defaultViewExtent())
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(path)
    labels = job.takeLabelingResults().labelsWithinRect(settings.visibleExtent())
    return {
        "shown": [lay.name() for lay in settings.layers()],
        "labels": [p.labelText for p in labels],
    }


def draw_legend(project, path):
    model = core.QgsLayerTreeModel(project.layerTreeRoot())
    image = QImage(300, 900, QImage.Format_RGB32)
    image.fill(0xFFFFFF)
    painter = QPainter(image)
    context = core.QgsRenderContext.fromQPainter(painter)
    painter.scale(context.scaleFactor(), context.scaleFactor())
    core.QgsLegendRenderer(model, core.QgsLegendSettings()).drawLegend(context)
    painter.end()
    image.save(path)


def describe(layer):
    found = {"valid": layer.isValid() and layer.crs().isValid(), "source": layer.source()}
    if isinstance(layer, core.QgsRasterLayer):
        return found | {"legend": [label for label, _ in layer.legendSymbologyItems()]}
    return found | {"names": [feature[0] for feature in layer.getFeatures()]}


if __name__ == "__main__":
    application = core.QgsApplication([], False)
    application.initQgis()
    project = core.QgsProject.instance()
    assert project.read(sys.argv[1])
    for name in sys.argv[3:]:  # Groups to tick, as a user would.
        project.layerTreeRoot().findGroup(name).setItemVisibilityChecked(True)
    found = draw_map(project, f"{sys.argv[2]}/map.png")
    draw_legend(project, f"{sys.argv[2]}/legend.png")
    found["layers"] = [describe(layer) for layer in project.mapLayers().values()]
    found["has_crs"] = project.crs().isValid()
    print(json.dumps(found, default=repr), flush=True)
    project.clear()
