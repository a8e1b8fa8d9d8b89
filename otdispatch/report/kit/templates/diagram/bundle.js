{# The time-distance diagram, whose interface is in diagram.js. It needs common.js and saving.js, and diagram.css. #}
{% for part in ("drawing", "projection", "view", "history", "labels", "plot", "legend", "controls", "tooltip", "gestures", "diagram") %}
{% include "diagram/" ~ part ~ ".js" %}
{% endfor %}
