"""A simulation beside theory, beside flow, and beside variants of itself."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray
from geonb.errors import InputError, check_choice, check_count
from geonb.fields import BlockCovariance
from geonb.geostat import Normal
from geonb.study import Audit, Simulation
from geonb.upscaling import power_mean, upscale
from geonb.upscaling.voxels import Voxels
from geonb_papers.mourlanette.experiments import quantile_gap


def with_points(simulation: Simulation, count: int) -> Simulation:
    """The same fields and exponents, with ``count`` points in every cell."""
    check_count("count", count)
    # Too few points are the purpose here, so the variant should not warn of them.
    loose = replace(simulation.study.sampling, max_points=1, tolerance=1e12)
    variant = Simulation(replace(simulation.study, sampling=loose), simulation.calibrations)
    variant.point_counts = np.full_like(variant.point_counts, count)
    return variant


def with_correction(simulation: Simulation, correction: bool) -> Simulation:
    """The same fields and exponents, with the quantile correction on or off."""
    settings = replace(simulation.study.calibration, correction=correction)
    calibrations = {
        name: replace(each, settings=settings) for name, each in simulation.calibrations.items()
    }
    return Simulation(replace(simulation.study, calibration=settings), calibrations)


def compare_audits(simulations: Mapping[str, Simulation], cells: int) -> pd.DataFrame:
    """Each simulation's audit in two rows, horizontal and vertical, all in ln K.

    ``error`` is the root-mean-square difference from flow, cell by cell. ``gap`` is the
    `quantile_gap`, which only asks that the distributions agree. The flow is solved on as many
    voxels as the calibration gives a typical cell, so these are mostly errors of the power law.
    The audit shares the voxels among the axes in its own way, which shows in very rough rock.
    """
    frames = {}
    for name, simulation in simulations.items():
        title, calibration = next(iter(simulation.calibrations.items()))
        typical = np.median(simulation.boxes(title)[0], axis=0)
        shape, _ = calibration.fabric.voxel_shape(typical, calibration.settings)
        audit = simulation.audit(cells, voxels=int(shape.prod()))
        frame = audit.summary(by_size=False).set_index("direction")
        for direction, part in audit.table.groupby("direction"):
            frame.loc[direction, "error"] = np.sqrt(np.mean((part["direct"] - part["flow"]) ** 2))
            frame.loc[direction, "gap"] = quantile_gap(part["direct"], part["flow"])
        frames[name] = frame[["bias", "error", "gap", "correlation", "variance_ratio"]]
    return pd.concat(frames, names=["case"])


def compare_means(simulation: Simulation, audit: Audit) -> pd.DataFrame:
    """The audited cells of realization 0 against flow, by method and direction, in ln K.

    Beside the run's ``direct`` values stand the ``centre``'s, and the ``arithmetic mean`` and the
    ``geometric mean`` of 256 points in each cell. ``error`` is a root mean square.
    """
    cells, rows = np.unique(audit.table["cell"], return_inverse=True)
    points = simulation.study.grid.sample_points(256, cells)
    k = simulation.at(points, nugget=False)[audit.name].to_numpy().reshape(len(cells), -1)
    means = {"arithmetic mean": power_mean(k, 1), "geometric mean": power_mean(k, 0)}
    table = audit.table.assign(**{name: np.log(each)[rows] for name, each in means.items()})
    found = {
        (method, direction): {
            "bias": (part[method] - part["flow"]).mean(),
            "error": np.sqrt(((part[method] - part["flow"]) ** 2).mean()),
            "correlation": part[method].corr(part["flow"]),
        }
        for method in ("direct", *means, "centre")
        for direction, part in table.groupby("direction")
    }
    return pd.DataFrame(found).T.rename_axis(["method", "direction"])


def support_effect(simulation: Simulation, name: str, classes: int = 5) -> pd.DataFrame:
    """The variance of a normal property over its point variance, in classes of cell volume.

    ``cells`` is that of the ensemble's values, ``centres`` that of the field at the cells' centres,
    and ``theory`` the mean covariance within the cells.
    """
    study, grid = simulation.study, simulation.study.grid
    check_choice("name", name, study.properties)
    check_count("classes", classes)
    each = study.properties[name]
    plain = not (study.facies or study.wells) and study.vertical == "elevation"
    if not (plain and each.exponent == 1 and isinstance(each.distribution, Normal)):
        raise InputError(
            "The theory needs a normal property with an arithmetic average, in a study without "
            "wells, facies or stratigraphic coordinates."
        )
    model = simulation.model.rocks[0].properties[name].marginals[0].variogram
    normal, numbers = each.distribution, range(study.realizations)
    values = {
        "cells": [simulation.realization(r)[name].to_numpy()[grid.active] for r in numbers],
        "centres": [simulation.at(grid.centers[grid.active], r)[name] for r in numbers],
    }
    table = pd.DataFrame(
        {key: np.mean(normal.to_scores(rows) ** 2, axis=0) for key, rows in values.items()}
    ).assign(
        theory=BlockCovariance(grid, model).variances()[grid.active],
        volume=grid.volumes[grid.active],
    )
    return table.groupby(pd.cut(np.log(table["volume"]), classes, labels=False).to_numpy()).mean()


def flow_tensors(simulation: Simulation, name: str, voxels: int, number: int = 0) -> FloatArray:
    """``(cells, 2, 2)`` tensors of a 2-D Cartesian grid, from flow through a realization's field.

    Each cell has ``voxels`` along a side. Unlike an audit's boxes, they are not turned.
    """
    study, lattice = simulation.study, simulation.study.grid.lattice
    check_choice("name", name, study.properties)
    check_count("voxels", voxels)
    if lattice is None or study.grid.dim != 2:
        raise InputError("Tensors are compared on a 2-D Cartesian grid.")
    spacing = np.asarray(lattice.spacing)
    fine = Voxels(tuple(int(n) * voxels for n in lattice.shape), tuple(spacing / voxels))
    k = simulation.at(fine.centers + lattice.origin, number, nugget=False)[name].to_numpy()
    blocks, settings = fine.blocks(k.reshape(fine.shape), spacing), study.calibration
    tensors = upscale(blocks, fine.spacing, settings.boundary, settings.face_mean)
    return tensors.swapaxes(0, 1).reshape(-1, 2, 2)
