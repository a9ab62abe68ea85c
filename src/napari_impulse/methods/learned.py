"""The trained networks alone, without the patch model."""

from ..images.scene import Scene
from ..models import networks
from ..runtime.method import Mask, Plan
from .auto.effort import Effort
from .auto.parameters import DiagnosedParameters
from .auto.plan import plan_for
from .catalogue import METHODS


@METHODS.add
class Learned(DiagnosedParameters):
    name = "learned"
    title = "Learned"
    description = (
        "Finds and fills the impulses with small neural networks, trained on photographs and micrographs."
    )

    mask: Mask = None

    def plan(self, scene: Scene) -> Plan:
        if problem := networks.runtime_problem():
            raise ValueError(
                f"The method 'learned' cannot run, because {problem}. Install onnxruntime, or use 'nonlocal'."
            )
        effort = Effort(best=True, learned=True, patches=False)
        return plan_for(self, scene, effort)
