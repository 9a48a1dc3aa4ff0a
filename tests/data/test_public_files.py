"""The public data sets load as they are, with the totals that they are known to have."""

import gzip

import numpy as np
import pytest

from sdaeto_env.data.inputs import load_inputs


@pytest.mark.parametrize(
    ("name", "services", "requests"),
    [
        ("azure-2019/invocations-500.csv", 500, 3_037_902),
        ("azure-2021/invocations.csv", 49, 998),
        ("alibaba-genai/lora_request_trace.csv", 86, 26_823 - 25),
    ],
)
def test_traces(public, save, name, services, requests):
    counts = load_inputs(trace=save(gzip.compress((public / name).read_bytes(), 1))).counts
    assert (counts.shape[1], counts.sum()) == (services, requests)
    assert counts.shape[0] >= 24
    assert counts.sum(axis=1).min() > 0


def test_docker_hub(public):
    catalog = load_inputs(catalog=public / "dockerhub/top150_images_dockerhub.json").catalog
    assert (catalog.num_services, catalog.num_microservices) == (145, 858)
    assert catalog.size_mb.sum() == pytest.approx(24_351 * 1.048576, abs=1)


def test_train_ticket(public):
    catalog = load_inputs(catalog=public / "train-ticket/spans.csv").catalog
    assert (catalog.num_services, catalog.num_microservices) == (13, 25)


def test_melbourne(public):
    inputs = load_inputs(
        sites=public / "eua/site-optus-melbCBD.csv",
        users=public / "eua/users-melbcbd-generated.csv",
    )
    assert (len(inputs.sites.names), len(inputs.users.names)) == (125, 816)
    assert np.abs(inputs.users.xy_m).max() < 1500


@pytest.mark.parametrize(("name", "nodes"), [("Abilene", 11), ("Geant2012", 40)])
def test_both_formats_of_a_backbone_agree(public, name, nodes):
    gml, graphml = (
        load_inputs(topology=public / f"topology-zoo/{name}.{suffix}").backhaul_s
        for suffix in ("gml", "graphml")
    )
    assert gml.shape == (nodes, nodes)
    np.testing.assert_allclose(gml, graphml)
