<?xml version="1.0" encoding="UTF-8"?>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="-3" classificationMax="25">
<rastershader><colorrampshader colorRampType="DISCRETE" classificationMode="2" clip="0">
<item value="-3" color="#140e36" alpha="255" label="≤ −3 dB"/>
<item value="0" color="#471275" alpha="255" label="−3 to 0 dB"/>
<item value="3" color="#7b2381" alpha="255" label="0 to 3 dB"/>
<item value="6" color="#b1357a" alpha="255" label="3 to 6 dB"/>
<item value="9" color="#e24f66" alpha="255" label="6 to 9 dB"/>
<item value="15" color="#fa8463" alpha="255" label="9 to 15 dB"/>
<item value="25" color="#fec187" alpha="255" label="15 to 25 dB"/>
<item value="inf" color="#fcfdbf" alpha="255" label="&gt; 25 dB"/>
</colorrampshader></rastershader>
</rasterrenderer>
</pipe>
</qgis>
