<?xml version="1.0" encoding="UTF-8"?>
{% macro srs(crs) %}
<spatialrefsys><wkt>{{ crs.wkt }}</wkt><authid>{{ crs.code }}</authid></spatialrefsys>
{%- endmacro %}
{% macro node(item, shown) %}
  {% set state = "Qt::Checked" if shown else "Qt::Unchecked" %}
  {% if item.members is defined %}
<layer-tree-group name="{{ item.title }}" checked="{{ state }}" expanded="{{ shown|int }}"{{ "" if item.together else {"mutually-exclusive": 1, "mutually-exclusive-child": 0}|xmlattr }}>
    {% for member in item.members %}{{ node(member, loop.first or item.together) }}{% endfor %}
</layer-tree-group>
  {% else %}
<layer-tree-layer id="{{ item.id }}" name="{{ item.title }}" checked="{{ state }}" expanded="{{ (shown and item.role != 'hillshade')|int }}"/>
  {% endif %}
{% endmacro %}
{% macro fill(colour, style, outline, width_mm) %}
<layer class="SimpleFill" enabled="1"><Option type="Map">
  <Option type="QString" name="color" value="{{ colour }}"/>
  <Option type="QString" name="style" value="{{ style }}"/>
  <Option type="QString" name="outline_color" value="{{ outline }}"/>
  <Option type="QString" name="outline_width" value="{{ width_mm }}"/>
  <Option type="QString" name="outline_width_unit" value="MM"/>
  <Option type="QString" name="joinstyle" value="round"/>
</Option></layer>
{%- endmacro %}
{# Placement 1 is over a polygon's centre, and 4 is level inside it. #}
{% macro labels(field, size_pt, weight, placement, limits={}) %}
<labeling type="simple"><settings>
  <text-style fieldName="{{ field }}" isExpression="0" allowHtml="0" fontSize="{{ size_pt }}"
    fontSizeUnit="Point" fontWeight="{{ weight }}" textColor="20,20,20,255" textOpacity="1">
    <text-buffer bufferDraw="1" bufferSize="0.7" bufferSizeUnits="MM" bufferOpacity="0.9"
      bufferColor="255,255,255,255" bufferJoinStyle="128"/>
  </text-style><text-format/>
  <placement placement="{{ placement }}" priority="{{ size_pt }}" polygonPlacementFlags="2"/>
  <rendering drawLabels="1" obstacle="0"{{ limits|xmlattr }}/>
</settings></labeling>
<previewExpression>{{ field }}</previewExpression>
{%- endmacro %}
<qgis version="3.22.0" projectname="Coverage">
<title>Coverage</title>
{% if credits %}
<projectMetadata><title>Coverage</title><abstract>{{ credits|join("\n") }}</abstract></projectMetadata>
{% endif %}
<projectCrs>{{ srs(map_crs) }}</projectCrs>
<layer-tree-group>
{% for item in tree %}{{ node(item, true) }}{% endfor %}
</layer-tree-group>
<mapcanvas name="theMapCanvas">
  <extent>{% for side, value in extent.items() %}<{{ side }}>{{ value }}</{{ side }}>{% endfor %}</extent>
  <rotation>0</rotation><destinationsrs>{{ srs(map_crs) }}</destinationsrs>
</mapcanvas>
<projectlayers>
{% for layer in layers %}
  {% set kind, entries, opacity = layer.kind, layer.entries, layer.opacity %}
  {% if kind %}
<maplayer type="raster">
  <id>{{ layer.id }}</id><datasource>./{{ layer.file }}</datasource>
  {% else %}
<maplayer type="vector" geometry="Polygon" labelsEnabled="1">
  {# Without the option, a name such as 2024-01-02 becomes a date. #}
  <id>{{ layer.id }}</id><datasource>./{{ layer.file }}|option:DATE_AS_STRING=YES</datasource>
  {% endif %}
  <layername>{{ layer.title }}</layername><abstract>{{ layer.description }}</abstract>
  {% if kind and credits %}
  <attribution href="">{{ credits|join(" ") }}</attribution>
  <resourceMetadata>{% for credit in credits %}<rights>{{ credit }}</rights>{% endfor %}</resourceMetadata>
  {% endif %}
  <srs>{{ srs(map_crs if kind else wgs84) }}</srs><provider>{{ "gdal" if kind else "ogr" }}</provider>
  {% if kind %}
    {% include "qgis/pipe.xml" %}
  {% elif layer.role == "cells" %}
  <renderer-v2 type="categorizedSymbol" attr="layer">
    <categories>
    {% for index, _, name in entries %}
      <category value="{{ name }}" label="{{ name }}" symbol="{{ index }}" render="true"/>
    {% endfor %}
    </categories><symbols>
    {% for index, colour, _ in entries %}
      <symbol type="fill" name="{{ index }}" alpha="1" clip_to_extent="1">{{ fill(colour, "solid", "20,20,20,255", 0.15) }}</symbol>
    {% endfor %}
    </symbols>
  </renderer-v2>
  {{ labels("cell_id", 7, 50, 1, {"scaleVisibility": 1, "scaleMin": 0, "scaleMax": layer.label_scale}) }}
  {% else %}
  {# A dark outline on a light one shows on any colour. #}
  <renderer-v2 type="singleSymbol"><symbols><symbol type="fill" name="0" alpha="1" clip_to_extent="1">
    {{ fill("255,255,255,255", "no", "255,255,255,190", 0.8) }}
    {{ fill("255,255,255,255", "no", "20,20,20,255", 0.3) }}
  </symbol></symbols></renderer-v2>
  {{ labels("area", 9, 75, 4) }}
  {% endif %}
  {# Mode 6 multiplies a map's colours by the hillshade beneath. #}
  <blendMode>{{ 6 if layer.role == "map" else 0 }}</blendMode>
</maplayer>
{% endfor %}
</projectlayers>
<properties>
  <Paths><Absolute type="bool">false</Absolute></Paths>
  <SpatialRefSys><ProjectionsEnabled type="int">1</ProjectionsEnabled></SpatialRefSys>
  <Measure><Ellipsoid type="QString">EPSG:7030</Ellipsoid></Measure>
</properties>
<ProjectViewSettings><DefaultViewExtent{{ extent|xmlattr }}>{{ srs(map_crs) }}</DefaultViewExtent></ProjectViewSettings>
</qgis>
