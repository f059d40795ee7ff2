<?xml version="1.0" encoding="UTF-8"?>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="-110" classificationMax="-50">
<rastershader><colorrampshader colorRampType="DISCRETE" classificationMode="2" clip="0">
<item value="-110" color="#440154" alpha="255" label="≤ −110 dBm"/>
<item value="-100" color="#45327d" alpha="255" label="−110 to −100 dBm"/>
<item value="-90" color="#375b8c" alpha="255" label="−100 to −90 dBm"/>
<item value="-80" color="#277f8d" alpha="255" label="−90 to −80 dBm"/>
<item value="-70" color="#25a285" alpha="255" label="−80 to −70 dBm"/>
<item value="-60" color="#4fc16b" alpha="255" label="−70 to −60 dBm"/>
<item value="-50" color="#a2d937" alpha="255" label="−60 to −50 dBm"/>
<item value="inf" color="#fde725" alpha="255" label="&gt; −50 dBm"/>
</colorrampshader></rastershader>
</rasterrenderer>
</pipe>
</qgis>
