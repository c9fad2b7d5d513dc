# SPDX-License-Identifier: MIT
{
  # Static, because LD_PRELOAD and its like are meant for the application.
  'target_defaults': {
    'type': 'executable',
    'defines': ['_GNU_SOURCE'],
    'cflags': ['-Wall', '-Wextra', '-O2'],
    'ldflags': ['-static', '-s'],
    'ldflags!': ['-rdynamic'],
  },
  'targets': [
    { 'target_name': 'ukl-start', 'type': 'executable', 'sources': ['start.c', 'tap.c'] },
    { 'target_name': 'ukl-enter', 'type': 'executable', 'sources': ['enter.c'] },
  ],
}
