"""An export in other people's builds: wrong libraries, wrong flags and clashing names."""

import platform
import re
import shutil
import subprocess

import pytest
from forms import STRICT_C
from stages import export

from orbitsmith import Model, ModelError
from orbitsmith.codegen.flight.package.exporting import ExportOptions
from orbitsmith.codegen.flight.precision import DOUBLE, SINGLE

STRICT = " ".join(STRICT_C)
CALLER = """
#include "f.h"
int main(void) {
    REAL z[1];
    int32_t (*const call)(REAL, REAL, REAL *) = osm_f;
    return call(2, 3, z) != 0 || z[0] != 8;
}
"""


def model(name="f"):
    made = Model(name)
    x, y = made.input("x"), made.input("y")
    made.output("z", x * y + x)
    return made


def sh(line, folder):
    return subprocess.run(line, shell=True, cwd=folder, capture_output=True, text=True)


def passes(line, folder):
    done = sh(line, folder)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("builds")
    for name, options in {
        "double": ExportOptions(DOUBLE, "osm"),
        "float": ExportOptions(SINGLE, "osm"),
        "nav": ExportOptions(SINGLE, "nav"),
    }.items():
        export([model()], folder / name, options, print)
        passes(f"make -s -C {name} CFLAGS=", folder)
    (folder / "caller.c").write_text(CALLER)
    return folder


@pytest.mark.parametrize(("own", "other"), [("double", "float"), ("float", "double")])
def test_a_caller_links_only_with_its_own_precision(root, own, other):
    passes(f"cc {STRICT} -DREAL={own} -I{own}/include -c caller.c", root)
    passes(f"cc caller.o {own}/build/libosm.a -lm && ./a.out", root)
    done = sh(f"cc caller.o {other}/build/libosm.a -lm", root)
    assert done.returncode and "bit_f" in done.stderr
    done = sh(f"cc -fsyntax-only -I{other}/include {own}/src/f.c", root)
    assert done.returncode and "another precision" in done.stderr


@pytest.mark.parametrize("real", ["double", "float"])
@pytest.mark.parametrize(
    "head",
    [
        "#include <stdint.h>\nint32_t osm_f(REAL x, REAL y, REAL z[1]);",
        '#include "f.h"\n#include "src/f.c"',
        '#include <stdint.h>\nint32_t osm_f(REAL, REAL, REAL[1]);\n#include "f.h"',
    ],
    ids=["no header", "one translation unit", "declared twice"],
)
def test_the_plain_names_still_serve(root, real, head):
    (root / "plain.c").write_text(CALLER.replace('#include "f.h"', head))
    paths = f"-I{real} -I{real}/include plain.c {real}/build/libosm.a"
    passes(f"cc {STRICT} -DREAL={real} {paths} -lm && ./a.out", root)


def test_a_header_alone_links_nothing(root):
    (root / "idle.c").write_text(
        '#include "f.h"\nint main(void) { return OSM_F_OK; }\n'
    )
    passes(f"cc {STRICT} -Idouble/include idle.c && ./a.out", root)


@pytest.mark.parametrize(
    ("flag", "named"),
    [
        ("-ffast-math", "-ffast-math"),
        ("-Ofast", "-Ofast"),
        ("-ffinite-math-only", "-ffinite-math-only"),
        ("-D_M_FP_FAST", "/fp:fast"),
    ],
)
def test_flags_that_remove_the_checks_are_refused(root, flag, named):
    done = sh(f"cc {flag} -fsyntax-only -Idouble/include double/src/f.c", root)
    assert done.returncode and re.search(f"Compile without.*{named}", done.stderr)


def has_fused_operations():
    if platform.machine() != "x86_64":
        return platform.machine() in ("aarch64", "arm64")
    return "__FMA__" in sh("cc -march=native -dM -E -xc /dev/null", ".").stdout


@pytest.mark.skipif(not has_fused_operations(), reason="nothing here can be fused")
@pytest.mark.parametrize("real", ["double", "float"])
def test_a_compiler_that_fuses_anyway_fails_the_self_test(root, real, tmp_path):
    folder = shutil.copytree(root / real, tmp_path / real)
    processor = "-march=native" * (platform.machine() == "x86_64")
    line = f"make -s clean test CFLAGS='-O2 {processor} -ffp-contract=fast'"
    source = folder / "src/f.c"
    source.write_text(re.sub(r"(?m)^#pragma.*", "", source.read_text()))
    done = sh(line, folder)
    assert done.returncode and "operations are fused" in done.stdout


def test_two_prefixes_with_both_folders_on_the_path(root):
    (root / "both.c").write_text("""
#include "nav/f.h"
#include "osm/f.h"
int main(void) {
    double wide[1];
    float narrow[1];
    return osm_f(2, 3, wide) || nav_f(4, 5, narrow) || wide[0] != 8 || narrow[0] != 24;
}
""")
    paths = "-Idouble/include -Inav/include double/src/f.c nav/src/f.c"
    passes(f"cc {STRICT} both.c {paths} -lm && ./a.out", root)
    tests = "nav/test/selftest.c nav/test/f_cases.c"
    passes(f"cc {STRICT} {tests} {paths} -lm && ./a.out", root)


def test_a_new_prefix_leaves_nothing_of_the_old(root, tmp_path):
    folder = shutil.copytree(root / "nav", tmp_path / "nav")
    export([model()], folder, ExportOptions(DOUBLE, "gnc"), print)
    assert sorted(p.name for p in (folder / "include").iterdir()) == ["f.h", "gnc"]


def test_models_named_after_the_package_and_the_c_library(tmp_path):
    names = "selftest", "selftest_cases", "stdio", "errno", "stdarg"
    warnings = export(
        [*map(model, names)], tmp_path, ExportOptions(DOUBLE, "osm"), print
    )
    assert [re.search(r"include/(\S+),", w)[1] for w in warnings] == [
        "errno_.h",
        "stdarg_.h",
    ]
    assert " 0 failed" in passes(f"make -s test CFLAGS='{STRICT} -O0'", tmp_path)
    (tmp_path / "main.c").write_text("""
#include <errno.h>
#include "osm/errno.h"
#include "selftest.h"
int main(void) { double z[1]; return EDOM * (osm_errno(1, 2, z) + osm_selftest(1, 2, z)); }
""")
    passes(f"cc {STRICT} -Iinclude main.c build/libosm.a -lm && ./a.out", tmp_path)


@pytest.mark.parametrize(
    ("prefix", "names", "clash"),
    [
        ("osm", ["f", "f_jacobian"], "f_jacobian"),
        ("osm", ["f", "f_nonzero"], "OSM_F_NONZERO_ROWS"),
        ("osm", ["f", "f_arithmetic_faults"], "osm_f_arithmetic_faults"),
        ("test", ["case"], "test_case"),
        ("size", ["t"], "size_t"),
    ],
)
def test_names_that_cannot_work_are_refused(prefix, names, clash, tmp_path):
    with pytest.raises(ModelError, match=f"the name '{clash}'.*rename"):
        export([*map(model, names)], tmp_path, ExportOptions(DOUBLE, prefix), print)
    assert not list(tmp_path.iterdir())
