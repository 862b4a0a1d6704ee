"""The searchers that turn one knob at a time, guided by the model of knobs."""
