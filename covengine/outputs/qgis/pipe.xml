{# A raster's style, which a .qml and a project hold alike. #}
<pipe>
{% if kind.name == "hillshade" %}
  {# Level ground is nearly white and no shadow is black, so colours laid over it stay readable. #}
  <rasterrenderer type="singlebandgray" grayBand="1" gradient="BlackToWhite" opacity="1" alphaBand="-1">
    <contrastEnhancement>
      <minValue>-140</minValue><maxValue>205</maxValue><algorithm>StretchToMinimumMaximum</algorithm>
    </contrastEnhancement>
{% elif kind.legend == "steps" %}
  <rasterrenderer type="singlebandpseudocolor" band="1" opacity="{{ opacity|default(1) }}" alphaBand="-1"
    classificationMin="{{ kind.breaks[0] }}" classificationMax="{{ kind.breaks[-1] }}">
    <rastershader><colorrampshader colorRampType="DISCRETE" classificationMode="2" clip="0">
    {% for value, colour, label in entries %}
<item value="{{ value }}" color="{{ colour }}" alpha="255" label="{{ label }}"/>
    {% endfor %}
    </colorrampshader></rastershader>
{% else %}
  <rasterrenderer type="paletted" band="1" opacity="1" alphaBand="-1">
    <colorPalette>
    {% for value, colour, label in entries %}
<paletteEntry value="{{ value }}" color="{{ colour }}" alpha="255" label="{{ label }}"/>
    {% endfor %}
    </colorPalette>
{% endif %}
  </rasterrenderer>
</pipe>
