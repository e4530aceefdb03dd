"""Share a group of flags between commands, as the parameters of one function."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., Any]


def supplied(keyword: str, supplier: Command) -> Callable[[Command], Command]:
    """Give a command the supplier's parameters, and hand it the supplier's result as `keyword`."""

    def decorate(command: Command) -> Command:
        theirs = inspect.signature(supplier).parameters
        own = dict(inspect.signature(command).parameters)
        del own[keyword]
        joined = [each.replace(kind=each.KEYWORD_ONLY) for each in {**own, **theirs}.values()]

        @functools.wraps(command)
        def wrapper(**flags: Any) -> Any:
            result = supplier(**{name: flags[name] for name in theirs if name in flags})
            return command(
                **{name: flags[name] for name in own if name in flags}, **{keyword: result}
            )

        wrapper.__signature__ = inspect.Signature(joined)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in joined}
        return wrapper

    return decorate
