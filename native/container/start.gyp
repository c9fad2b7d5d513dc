# SPDX-License-Identifier: MIT
{
  'targets': [
    {
      # Static, because LD_PRELOAD and its like are meant for the application.
      'target_name': 'ukl-start',
      'type': 'executable',
      'sources': ['start.c'],
      'defines': ['_GNU_SOURCE'],
      'cflags': ['-Wall', '-Wextra', '-O2'],
      'ldflags': ['-static', '-s'],
      'ldflags!': ['-rdynamic'],
    },
  ],
}
