"""The bundled studies, one module each."""
