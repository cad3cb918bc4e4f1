"""Which behaviour trees the adapter accepts, and why it refuses the others."""

import pytest

from hullnav_nav2.trees import check_tree
from hullnav_ros.support.fault import Fault

GO = '<ComputePathToPose goal="{goal}" path="{path}"/><FollowPath path="{path}"/>'


def tree(main, other=""):
    return (
        f'<root main_tree_to_execute="Main"><BehaviorTree ID="Other">{other}</BehaviorTree>'
        f'<BehaviorTree ID="Main">{main}</BehaviorTree></root>'
    )


@pytest.mark.parametrize(
    "text",
    [
        tree(f"<Sequence>{GO}</Sequence>", "<NeverRun/>"),
        tree(f"<RecoveryNode><Sequence>{GO}</Sequence><Spin/></RecoveryNode>"),
        tree(f'<Fallback><Sequence>{GO}</Sequence><SubTree ID="Other"/></Fallback>', "<Wait/>"),
        '\ufeff\n<?xml version="1.0" encoding="UTF-8"?>' + tree(f"<Sequence>{GO}</Sequence>"),
    ],
)
def test_a_tree_that_plans_follows_and_recovers_is_honoured(tmp_path, text):
    (path := tmp_path / "tree.xml").write_text(text, encoding="utf-8")
    assert check_tree(str(path)) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (tree(f"<Sequence>{GO}<Spin/></Sequence>"), "has Spin"),
        (tree(f'<Sequence>{GO}<SubTree ID="Other"/></Sequence>', '<Action ID="Dock"/>'), "Dock"),
        (tree(f"<RecoveryNode><Sequence>{GO}</Sequence><Honk/></RecoveryNode>"), "Honk"),
        (tree(f"<Repeat><Sequence>{GO}</Sequence></Repeat>"), "Repeat"),
        (tree(f"<Sequence>{GO.replace('{goal}', '{dock}')}</Sequence>"), "plans to {dock}"),
        (tree('<FollowPath path="{path}"/>'), "does not both plan"),
        (tree('<SubTree ID="Included"/>'), "Included"),
        (tree('<SubTree ID="Main"/>'), "without end"),
        ("<root>", "no element found"),
    ],
)
def test_any_other_is_refused_with_the_cause(tmp_path, text, cause):
    (path := tmp_path / "tree.xml").write_text(text)
    with pytest.raises(Fault, match=cause):
        check_tree(str(path))


def test_only_nav2s_default_is_known_without_its_file():
    folder = "$(find-pkg-share nav2_bt_navigator)/behavior_trees"
    check_tree(f"{folder}/navigate_to_pose_w_replanning_and_recovery.xml")
    with pytest.raises(Fault, match="follow_point"):
        check_tree(f"{folder}/follow_point.xml")
