"""In an editable install, this loads the checkout's `interlook/` folder.

Only this file's folder is put on the import path. If the whole checkout were, its `app/` would hide a user's own.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

spec = spec_from_file_location(__name__, Path(__file__).parents[2] / "interlook" / "__init__.py")
assert spec and spec.loader
sys.modules[__name__] = module_from_spec(spec)
spec.loader.exec_module(sys.modules[__name__])
