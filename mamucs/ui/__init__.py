"""The clinician's window. `launch.launch` is the way in, and loads Qt only when it is called."""
