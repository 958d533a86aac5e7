"""The compiled code. Unless its docstring says otherwise, a function runs on the audio thread."""
