"""Recording a show: the speaker feeds, and a scene that renders to the same sound."""
