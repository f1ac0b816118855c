from .config import Config as Config
from .config import load_config as load_config
from .saved_model import load_agent as load_agent
from .training import train as train
from .vec_env import as_vec_env as as_vec_env
