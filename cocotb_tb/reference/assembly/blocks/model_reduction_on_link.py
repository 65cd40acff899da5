"""The model-reduction estimator on a link's grid."""

from cocotb_tb.reference.assembly.blocks.model_reduction import on_the_basis
from cocotb_tb.reference.assembly.kernels.pilots import History
from cocotb_tb.reference.assembly.kernels.products import Matrix, matvec
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    program, sizes = setting.program, setting.sizes
    history, pitch = History(setting, sizes["L"]), sizes["W"] + sizes["W"] % 2
    with program.when(history.has_pilots), program.scope():
        ls = program.scratch(sizes["RX"] * pitch)
        history.least_squares(setting.ports["pilots"], ls, pitch)
        program.start("projected")
        projections = Matrix.stored(program, "projections", setting.values("projections"), history.pattern)
        for r in program.repeat(sizes["RX"]):
            shift = setting.shift("projections", "ls", to="projected")
            matvec(program, projections, ls + r * pitch, shift, history.row(history.newest, r))
    folded = program.scratch(sizes["M"] * sizes["L"])
    values = setting.values("weights").reshape(-1, sizes["M"] * sizes["L"], sizes["S"] * sizes["L"])
    weights = Matrix.stored(program, "weights", values, history.phase)
    for r in program.repeat(sizes["RX"]):
        program.start("folded")
        matvec(program, weights, history.recall(r), setting.shift("weights", "window", to="folded"), folded)
        on_the_basis(setting, folded, setting.ports["bands"] + r * (sizes["TONES"] * sizes["M"]))
