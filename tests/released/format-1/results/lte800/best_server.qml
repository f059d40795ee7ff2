<?xml version="1.0" encoding="UTF-8"?>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="paletted" band="1" opacity="1" alphaBand="-1">
<colorPalette>
<paletteEntry value="1" color="#5175cd" alpha="255" label="007"/>
<paletteEntry value="2" color="#daedc0" alpha="255" label="A2"/>
</colorPalette>
</rasterrenderer>
</pipe>
</qgis>
