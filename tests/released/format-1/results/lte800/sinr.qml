<?xml version="1.0" encoding="UTF-8"?>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="-5" classificationMax="25">
<rastershader><colorrampshader colorRampType="DISCRETE" classificationMode="2" clip="0">
<item value="-5" color="#140e36" alpha="255" label="≤ −5 dB"/>
<item value="0" color="#471275" alpha="255" label="−5 to 0 dB"/>
<item value="5" color="#7b2381" alpha="255" label="0 to 5 dB"/>
<item value="10" color="#b1357a" alpha="255" label="5 to 10 dB"/>
<item value="15" color="#e24f66" alpha="255" label="10 to 15 dB"/>
<item value="20" color="#fa8463" alpha="255" label="15 to 20 dB"/>
<item value="25" color="#fec187" alpha="255" label="20 to 25 dB"/>
<item value="inf" color="#fcfdbf" alpha="255" label="&gt; 25 dB"/>
</colorrampshader></rastershader>
</rasterrenderer>
</pipe>
</qgis>
