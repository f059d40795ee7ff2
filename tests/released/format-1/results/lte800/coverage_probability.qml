<?xml version="1.0" encoding="UTF-8"?>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="0.1" classificationMax="0.99">
<rastershader><colorrampshader colorRampType="DISCRETE" classificationMode="2" clip="0">
<item value="0.1" color="#00224e" alpha="255" label="≤ 10 %"/>
<item value="0.25" color="#203b6f" alpha="255" label="10 to 25 %"/>
<item value="0.5" color="#4c556d" alpha="255" label="25 to 50 %"/>
<item value="0.75" color="#6d6f73" alpha="255" label="50 to 75 %"/>
<item value="0.9" color="#8e8a77" alpha="255" label="75 to 90 %"/>
<item value="0.95" color="#b3a76f" alpha="255" label="90 to 95 %"/>
<item value="0.99" color="#d9c55b" alpha="255" label="95 to 99 %"/>
<item value="inf" color="#fee838" alpha="255" label="&gt; 99 %"/>
</colorrampshader></rastershader>
</rasterrenderer>
</pipe>
</qgis>
