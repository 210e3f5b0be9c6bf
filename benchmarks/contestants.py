"""Each tool's value and Jacobian for a formula, as source with one C entry point:

    void one(const double *x, const double *p, double *y, double *jacobian)

The Jacobian is row-major. A tool's own count of operations comes with it.
"""

from __future__ import annotations

import re
import sys
import sysconfig
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy as sp
from formulas import Formula, Workload

from orbitsmith import Model
from orbitsmith.codegen import pipeline
from orbitsmith.codegen.analysis import analyse

BUILD = Path(__file__).parent.parent / "build" / "bench"
ONE = "void one(const double *x, const double *p, double *y, double *jacobian)"


@dataclass(frozen=True)
class Emitted:
    operations: int
    source: str
    suffix: str = "c"
    includes: tuple[str, ...] = ()


def our_model(work: Workload) -> Model:
    """Plain nested SymPy, with no named steps to help."""
    model = Model(work.name)
    x, p = model.input("x", len(work.typical)), model.parameter(
        "p", len(work.flat_parameters)
    )
    model.output("y", work.formula(sp, list(x), list(p)))
    return model


def orbitsmith(work: Workload) -> Emitted:
    built = pipeline.build(analyse(our_model(work).freeze()))
    files, name = pipeline.render(built), work.name
    source = files[f"c/{name}.c"].replace(f'#include "{name}.h"', files[f"c/{name}.h"])
    entry = f"{ONE} {{ (void)osm_{name}_jacobian(x, p, y, jacobian); }}\n"
    return Emitted(built.operations["jacobian"]["arithmetic"], source + entry)


def casadi_function(
    formula: Formula, inputs: int, parameters: int, order: int = 1
) -> Any:
    """With common subexpressions shared, in the cheaper of forward and reverse mode."""
    import casadi as ca

    x, p = ca.SX.sym("x", inputs), ca.SX.sym("p", parameters)
    y = ca.cse(ca.vertcat(*formula(ca, ca.vertsplit(x), ca.vertsplit(p))))
    if not order:
        return ca.Function("f", [x, p], [y])
    modes = [
        ca.jacobian(y, x, {f"allow_{mode}": False}) for mode in ("forward", "reverse")
    ]
    functions = [
        ca.Function("f", [x, p], [y, ca.densify(j.T)], {"cse": True}) for j in modes
    ]
    return min(functions, key=_casadi_operations)


def _casadi_operations(function: Any) -> int:
    import casadi as ca

    free = (ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST)
    return sum(
        function.instruction_id(k) not in free for k in range(function.n_instructions())
    )


def casadi(work: Workload) -> Emitted:
    import casadi as ca

    function = casadi_function(
        work.formula, len(work.typical), len(work.flat_parameters)
    )
    generator = ca.CodeGenerator("f")
    generator.add(function)
    body = "const double *in[] = {x, p}; double *out[] = {y, jacobian}; casadi_f0(in, out, 0, 0, 0);"
    return Emitted(
        _casadi_operations(function), f"{generator.dump()}\n{ONE} {{ {body} }}\n"
    )


def wrenfold(work: Workload) -> Emitted:
    from wrenfold import code_generation as generation
    from wrenfold import sym
    from wrenfold import type_annotations as kinds

    def function(x, p):
        y = sym.vector(*work.formula(sym, list(x), list(p)))
        return [generation.OutputArg(y, "y"), generation.OutputArg(y.jacobian(x), "J")]

    columns, known, rows = len(work.typical), len(work.flat_parameters), work.outputs
    function.__annotations__ = {
        name: kinds.Annotated[sym.MatrixExpr, kinds.Shape(size, 1)]
        for name, size in (("x", columns), ("p", known))
    }
    generator = generation.CppGenerator()
    code = generation.generate_function(function, generator=generator, name="f")
    shapes = {
        "x": (columns, 1),
        "p": (known, 1),
        "y": (rows, 1),
        "jacobian": (rows, columns),
    }
    spans = ", ".join(
        f"wf::make_span({name}, wf::make_constant_value_pack<{m}, {n}>(), wf::make_constant_value_pack<{n}, 1>())"
        for name, (m, n) in shapes.items()
    )
    entry = f'\nextern "C" {ONE} {{ gen::f<double>({spans}); }}\n'
    headers = Path(
        sys.prefix, "include", "site", f"python{sysconfig.get_python_version()}"
    )
    count = int(re.findall(r"total: (\d+)", code)[0])
    return Emitted(
        count, generator.apply_preamble(code, "gen") + entry, "cpp", (str(headers),)
    )


def symforce(work: Workload) -> Emitted:
    import casadi as ca
    import symforce as package

    package.set_epsilon_to_zero()
    package.set_log_level("ERROR")
    import symforce.symbolic as sf
    from symforce import codegen
    from symforce.values import Values

    columns, known, rows = len(work.typical), len(work.flat_parameters), work.outputs
    x, p = sf.Matrix(columns, 1).symbolic("x"), sf.Matrix(known, 1).symbolic("p")
    y = sf.Matrix(work.formula(sf, x.to_flat_list(), p.to_flat_list()))
    job = codegen.Codegen(
        Values(x=x, p=p), Values(y=y, J=y.jacobian(x).T), codegen.CppConfig(), name="f"
    )
    with tempfile.TemporaryDirectory() as scratch:
        code = job.generate_function(scratch).generated_files[0].read_text()

    def cast(name: str, m: int, n: int = 1) -> str:
        return f"(Eigen::Matrix<double, {m}, {n}> *){name}"

    arguments = f"*{cast('x', columns)}, *{cast('p', known)}, {cast('y', rows)}, {cast('jacobian', columns, rows)}"
    entry = f'\nextern "C" {ONE} {{ sym::F<double>({arguments}); }}\n'
    # CasADi's wheel carries Eigen. Unaligned, its matrices can stand on NumPy's rows.
    eigen = Path(ca.__file__).parent / "include" / "eigen3"
    source = (
        "#define EIGEN_MAX_ALIGN_BYTES 0\n#define EIGEN_MAX_STATIC_ALIGN_BYTES 0\n"
        + code
        + entry
    )
    return Emitted(
        int(re.findall(r"Total ops: (\d+)", code)[0]), source, "cpp", (str(eigen),)
    )


def jax_functions(work: Workload) -> tuple[Any, Any]:
    """For one state, and for a batch."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def twice(x: Any, p: Any) -> tuple[Any, Any]:
        y = jnp.stack(work.formula(jnp, list(x), list(p)))
        return y, y

    def both(x: Any, p: Any) -> tuple[Any, Any]:
        return jax.jacfwd(twice, has_aux=True)(x, p)[::-1]

    return jax.jit(both), jax.jit(jax.vmap(both, in_axes=(0, None)))


def lambdified(work: Workload) -> Any:
    """SymPy's own route: substitute, differentiate, and `lambdify` with `cse`."""
    x = sp.symbols(f"x:{len(work.typical)}", real=True)
    p = sp.symbols(f"p:{len(work.flat_parameters)}", real=True)
    y = sp.Matrix(work.formula(sp, x, p))
    return sp.lambdify([x, p], [*y, *y.jacobian(x)], "numpy", cse=True)


PEERS = {"CasADi": casadi, "wrenfold": wrenfold, "SymForce": symforce}
