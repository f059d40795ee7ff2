<?xml version="1.0" encoding="UTF-8"?>
{% macro srs(crs) %}
<spatialrefsys><wkt>{{ crs.wkt }}</wkt><authid>{{ crs.code }}</authid></spatialrefsys>
{%- endmacro %}
{% macro node(item, shown) %}
  {% set state = "Qt::Checked" if shown else "Qt::Unchecked" %}
  {% if item.members is defined %}
<layer-tree-group name="{{ item.title }}" checked="{{ state }}" expanded="{{ shown|int }}"{{ "" if item.together else {"mutually-exclusive": 1, "mutually-exclusive-child": item.first}|xmlattr }}>
    {% for member in item.members %}{{ node(member, loop.index0 == item.first or item.together) }}{% endfor %}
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
{% macro marker(name, colour, size_mm) %}
<symbol type="marker" name="{{ name }}" alpha="1"><layer class="SimpleMarker" enabled="1"><Option type="Map">
  <Option type="QString" name="name" value="circle"/>
  <Option type="QString" name="color" value="{{ colour }}"/>
  <Option type="QString" name="outline_color" value="20,20,20,255"/>
  <Option type="QString" name="size" value="{{ size_mm }}"/>
</Option></layer></symbol>
{%- endmacro %}
{# Placement 0 is around a point, 1 is over a polygon's centre, and 4 is level inside it. #}
{% macro labels(field, size_pt, weight, placement, limits={}) %}
<labeling type="simple"><settings>
  <text-style fieldName="{{ field }}" isExpression="{{ ("(" in field)|int }}" allowHtml="0" fontSize="{{ size_pt }}"
    fontSizeUnit="Point" fontWeight="{{ weight }}" textColor="20,20,20,255" textOpacity="1">
    <text-buffer bufferDraw="1" bufferSize="0.7" bufferSizeUnits="MM" bufferOpacity="0.9"
      bufferColor="255,255,255,255" bufferJoinStyle="128"/>
  </text-style><text-format/>
  <placement placement="{{ placement }}" priority="{{ size_pt }}" polygonPlacementFlags="2" dist="{{ 0 if placement else 2 }}" distUnits="MM"/>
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
<maplayer type="vector" geometry="{{ 'Point' if layer.role == 'findings' else 'Polygon' }}" labelsEnabled="1">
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
  {% elif layer.role == "findings" %}
  <renderer-v2 type="categorizedSymbol" attr="if(rank &lt;= {{ first_findings }}, kind, 'later')" enableorderby="1">
    <categories>
    {% for index, _, name in entries %}
      <category value="{{ name }}" label="{{ name|capitalize }}" symbol="{{ index }}" render="true"/>
    {% endfor %}
      <category value="later" label="After the first {{ first_findings }}" symbol="later" render="false"/>
    </categories><symbols>
    {% for index, colour, _ in entries %}
      {{ marker(index, colour, 4) }}
    {% endfor %}
      {{ marker("later", "#ffffff", 2) }}
    </symbols>
    <orderby><orderByClause asc="0" nullsFirst="0">rank</orderByClause></orderby>
  </renderer-v2>
  {{ labels("if(rank <= %d, '#' || rank, NULL)"|format(first_findings), 11, 75, 0) }}
  {% elif layer.role == "holes" %}
  <renderer-v2 type="singleSymbol"><symbols><symbol type="fill" name="0" alpha="1" clip_to_extent="1">
    {{ fill("179,38,30,255", "b_diagonal", "179,38,30,255", 0.25) }}
  </symbol></symbols></renderer-v2>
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
