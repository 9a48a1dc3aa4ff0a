"""All that `sdaeto_agents` needs beyond the public names. It may change in any release."""

from typing import TYPE_CHECKING

from sdaeto_env.support.lazy import lazy_names

if TYPE_CHECKING:
    from sdaeto_env.data.folders import base_folder
    from sdaeto_env.data.sources import Source, TableSource
    from sdaeto_env.data.text import read_text
    from sdaeto_env.data.text.columns import Wanted, header_key
    from sdaeto_env.data.text.table import Table, read_content
    from sdaeto_env.envs.base import EpisodeEnv
    from sdaeto_env.envs.devices.team import UeTeamEnv
    from sdaeto_env.envs.multi_agent import EdgeParallelEnv, UeParallelEnv
    from sdaeto_env.envs.planning.facts import LEADING
    from sdaeto_env.envs.planning.features import planning_size
    from sdaeto_env.envs.planning.order import order_by_worth
    from sdaeto_env.envs.planning.single import ServerTeamEnv
    from sdaeto_env.envs.planning.vector import ServerTeamVectorEnv
    from sdaeto_env.envs.switching import FixedDispatch
    from sdaeto_env.episode.inspection import (
        inspect_scenario,
        scenario_warnings,
        score_warnings,
        warn_once,
    )
    from sdaeto_env.episode.log import CLOUD_CAUSES, EpisodeLog, awake_servers, energy_by_cause
    from sdaeto_env.episode.metrics import episode_metrics
    from sdaeto_env.episode.simulator import FIRST_DRAWN_SEED, Simulator
    from sdaeto_env.episode.translation import V1Observer
    from sdaeto_env.kernel.batching.batch import Batch
    from sdaeto_env.kernel.dispatch import (
        DISPATCH_RULES,
        DispatchRule,
        TaskFacts,
        earliest_finish,
        follow_plan,
        shortest_run,
        task_facts,
    )
    from sdaeto_env.kernel.energy import busy_j, eur, full_w, idle_w, storage_w
    from sdaeto_env.kernel.layout import (
        DEVICE_ITEM_SIZE,
        DEVICE_ROW,
        DEVICE_ROW_SIZE,
        ENV_VERSIONS,
        ITEM,
        ITEM_SIZE,
        ITEM_V1_SIZE,
        ROW,
        ROW_SIZE,
        ROW_V1_SIZE,
        ROWS_START,
        DeviceItem,
        DeviceRow,
        Item,
        ItemV1,
        Row,
        RowV1,
        device_observation_size,
        observation_size,
    )
    from sdaeto_env.kernel.reward import score, score_per_w
    from sdaeto_env.kernel.types import DEPLOYMENT, NONE, OFFLOADING, ROUNDING_MB, State, ratio
    from sdaeto_env.pictures.epochs import ENERGY_COLOURS
    from sdaeto_env.pictures.style import (
        BLUE,
        GREEN,
        GREY,
        INK,
        ORANGE,
        PINK,
        SERIES,
        SKY,
        TIER_COLOURS,
        VERMILION,
        YELLOW,
        plain,
        policy_looks,
        styled_axes,
    )
    from sdaeto_env.scenario.effects import fields_in_effect
    from sdaeto_env.scenario.files import COUNT_OF_FILE
    from sdaeto_env.scenario.loading import ScenarioLike, load_scenarios
    from sdaeto_env.scenario.parameters import FUNCTION_FIELDS, field_unit
    from sdaeto_env.scenario.quantities import bounds
    from sdaeto_env.scenario.score import RATIOS
    from sdaeto_env.scenario.stored import (
        IN_MEMORY,
        check_version,
        from_file,
        read_toml,
        stored_fields,
    )
    from sdaeto_env.scheme.packing import pack_in_order
    from sdaeto_env.scheme.rules import start_time
    from sdaeto_env.scheme.storage import complete_services, needed_by, service_sizes_mb
    from sdaeto_env.support.actions import (
        CLOUD,
        PEER,
        SERVERS,
        cloud_action,
        count_actions,
        count_servers,
        peer_action,
    )
    from sdaeto_env.support.digests import function_digest, same_digest
    from sdaeto_env.support.errors import explain, suggestion, whole_number
    from sdaeto_env.support.files import atomic_path, write_text
    from sdaeto_env.support.functions import (
        CODE_NAME,
        NamedFunction,
        function_name,
        load_code,
        load_function,
    )
    from sdaeto_env.support.jit import compiled, compiled_as, compiled_lean, entry_point, inlined
    from sdaeto_env.support.neighbours import neighbours
    from sdaeto_env.support.records import Array, record
    from sdaeto_env.support.source import source_hash
    from sdaeto_env.world.popularity import trend_shape
    from sdaeto_env.world.radio import radio_rules, rate_bps, reaches, task_uplinks, uplink_row
    from sdaeto_env.world.spec import WorldSpec, zipf
    from sdaeto_env.world.streams import uniform, weighted
    from sdaeto_env.world.types import World
else:
    __getattr__, __dir__ = lazy_names(__name__)
