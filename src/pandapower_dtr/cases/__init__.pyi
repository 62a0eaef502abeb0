from ._rts24 import rts24 as rts24
from ._rts24 import rts24_profiles as rts24_profiles
from ._sample import sample_substation as sample_substation
from ._sample import sample_system as sample_system
from ._sample import sample_weather as sample_weather
