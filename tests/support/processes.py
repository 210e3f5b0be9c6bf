"""Scripts in processes of their own, each with the cache that it is given."""

import os
import subprocess
import sys

#: What hides every C compiler from a script, the `compiler` extra's too.
NO_COMPILER = "import os, sys; os.environ['PATH'] = ''; sys.modules['ziglang'] = None\n"


def start(cache, script, stderr=subprocess.PIPE, **environment):
    settings = os.environ | {"ORBITSMITH_CACHE_DIR": str(cache)} | environment
    line = [sys.executable, "-c", script]
    return subprocess.Popen(
        line, env=settings, text=True, stdout=subprocess.PIPE, stderr=stderr
    )


def output(cache, script, **environment):
    """Of a script that must succeed, and say nothing on standard error."""
    out, messages = start(cache, script, **environment).communicate()
    assert not messages, messages
    return out
