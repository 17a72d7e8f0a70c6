"""What a site file may say about an IR array."""

import msgspec


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    pitch_m: float = 0.05  # between neighbouring sensors

    def __post_init__(self) -> None:
        if not 0.02 <= self.pitch_m <= 0.1:
            raise ValueError(f"pitch_m must be between 0.02 and 0.1 metres, not {self.pitch_m}")
