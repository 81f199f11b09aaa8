"""A user's tensors, network and mask model, checked and put into the method's own terms."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.distributions import Bernoulli, Categorical, Distribution, Normal

from moarm_core.method import likelihoods
from moarm_core.method.information import WithQuantiles
from moarm_core.method.missingness import MaskLogits
from moarm_core.method.mixed import Mixed
from moarm_core.method.model import Model, conceal, take
from moarm_core.method.noise import Noise
from moarm_data.errors import InputError, counted, require_count


def checked_rows(network: nn.Module, values: Any, known: Any) -> tuple[Tensor, Tensor]:
    """On the network's device and in its precision, with zeros for what is not known."""
    if not isinstance(network, nn.Module):
        raise InputError(f"The network must be a torch.nn.Module, not {_named(network)}.")
    values, known = _tensor("values", values), _tensor("known", known)
    if values.ndim != 2 or not values.numel():
        raise InputError(
            f"values must have the shape (rows, elements), not {tuple(values.shape)}. Use"
            " images.flatten(1) for pictures, and row[None] for a single row."
        )
    if known.shape != values.shape or known.dtype != torch.bool:
        raise InputError(
            f"known must be {tuple(values.shape)} of bool, with True for each value that is known,"
            f" not {tuple(known.shape)} of {known.dtype}."
        )
    like = next(network.parameters(), values if values.is_floating_point() else values.float())
    known = known.to(like.device)
    values = conceal(values.to(like), known)
    if bad := int((~values.isfinite()).sum()):
        raise InputError(
            f"values has NaN or infinity in {counted(bad, 'element')} where known is True. Known"
            " marks what is there, and not the gaps: try known = values.isfinite()."
        )
    return values, known


def checked_ranks(order: Any, known: Tensor) -> Tensor:
    """For each element, how many in its row have a lower priority."""
    order = _tensor("order", order).double().cpu().contiguous()
    if order.shape not in (known.shape, known.shape[1:]) or order.isnan().any():
        raise InputError(
            f"order must be {tuple(known.shape[1:])} or {tuple(known.shape)} numbers with no NaN,"
            f" of which the lowest is drawn first. This one is {tuple(order.shape)}."
        )
    return torch.searchsorted(order.sort().values, order).to(known.device)


def _tensor(name: str, given: Any) -> Tensor:
    try:
        return torch.as_tensor(given).detach()
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must be a tensor or an array, not {_named(given)}.") from None


def _named(thing: object) -> str:
    return f"the class {thing.__name__}" if isinstance(thing, type) else type(thing).__name__


@contextmanager
def running(seed: int, device: torch.device, *modules: nn.Module | None) -> Iterator[None]:
    """In evaluation mode, and from `seed`. Both are put back afterwards.

    torch's distributions and dropout take no generator, so this has to seed the global one.
    """
    require_count("The seed", seed, least=0)
    modes = {part: part.training for module in modules if module for part in module.modules()}
    is_cpu = device.type == "cpu"
    with torch.random.fork_rng([] if is_cpu else [device], device_type=device.type):
        (torch.default_generator.manual_seed if is_cpu else torch.manual_seed)(int(seed) % 2**63)
        try:
            for part in modes:
                part.training = False
            yield
        finally:
            for part, was_training in modes.items():
                part.training = was_training


def describe(network: nn.Module, values: Tensor, known: Tensor) -> Distribution:
    whole, wanted = network(values, known), tuple(values.shape)
    if not isinstance(whole, Distribution):
        raise InputError(
            "The network must return a torch distribution, such as Normal(mean, scale), not"
            f" {_named(whole)}."
        )
    if whole.batch_shape != wanted or whole.event_shape:
        raise InputError(
            f"The network must return a distribution for each element: the batch shape {wanted}"
            f" and the event shape (). Its {_named(whole)} has {tuple(whole.batch_shape)} and"
            f" {tuple(whole.event_shape)}."
        )
    return whole


def with_quantiles(whole: Distribution) -> WithQuantiles:
    """The same distribution, in the form that the direct estimate of information reads."""
    match whole:
        case Mixed():
            return whole
        case Normal():
            return likelihoods.gaussian(whole.loc, whole.scale)
        case Categorical():
            return likelihoods.Categorical(whole.logits.movedim(2, 0))
        case Bernoulli():
            return likelihoods.Categorical(torch.stack([-whole.logits, whole.logits]) / 2)
    raise InputError(
        "The direct estimator takes a network that returns Mixed, Normal, Categorical or"
        f' Bernoulli, not {_named(whole)}. Use estimator="histogram", which takes any.'
    )


class _Elements(NamedTuple):
    """A torch distribution over whole rows, as the likelihood of the elements `at`."""

    whole: Distribution
    dtype: torch.dtype
    at: Tensor | None

    @property
    def mean(self) -> Tensor:
        return take(self.whole.mean, self.at)

    def log_prob(self, values: Tensor) -> Tensor:
        assert self.at is None, "training scores whole rows"
        return self.whole.log_prob(values)

    def sample(self, noise: Noise) -> Tensor:
        return take(self.whole.sample().to(self.dtype), self.at)


def as_model(network: nn.Module) -> Model:
    def model(values: Tensor, known: Tensor, at: Tensor | None = None) -> _Elements:
        return _Elements(describe(network, values, known), values.dtype, at)

    return model


def as_mask_logits(mask_model: nn.Module | None) -> MaskLogits | None:
    if mask_model is None:
        return None
    if not isinstance(mask_model, nn.Module):
        raise InputError(f"mask_model must be a torch.nn.Module, not {_named(mask_model)}.")

    def logits(completed: Tensor) -> Tensor:
        given = mask_model(rows := completed.flatten(0, -2))
        found = given.logits if isinstance(given, Bernoulli) else given
        if not isinstance(found, Tensor) or found.shape != rows.shape:
            shape = f" of shape {tuple(found.shape)}" if isinstance(found, Tensor) else ""
            raise InputError(
                f"For completed rows of shape {tuple(rows.shape)}, mask_model must return the"
                " log-odds that each element is known, as a tensor or a Bernoulli of that shape,"
                f" not {_named(given)}{shape}."
            )
        return found.view_as(completed)

    return logits
