# SPDX-License-Identifier: MIT
cmake_minimum_required(VERSION 3.15)
project(addon C)

# ukl.h is all that it takes: there is nothing to link.
execute_process(
  COMMAND node -p "path.resolve(require.resolve('ukl/package.json'), '../native/include')"
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
  OUTPUT_VARIABLE UKL_INCLUDE
  OUTPUT_STRIP_TRAILING_WHITESPACE)

add_library(addon SHARED addon.c)
set_target_properties(addon PROPERTIES PREFIX "" SUFFIX ".node")
target_include_directories(addon PRIVATE ${CMAKE_JS_INC} ${UKL_INCLUDE})
target_compile_options(addon PRIVATE -Wall -Wextra)
