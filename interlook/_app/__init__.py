"""In a checkout, this loads the `app/` folder under its real name, `interlook._app`.

A wheel has that folder itself in this place, and leaves this one out.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

__version__: str

spec = spec_from_file_location(__name__, Path(__file__).parents[2] / "app" / "__init__.py")
assert spec and spec.loader
sys.modules[__name__] = module_from_spec(spec)
spec.loader.exec_module(sys.modules[__name__])
