# A user's project, which `./dev installs` builds against each package.
cmake_minimum_required(VERSION 3.15)
project(stereo C CXX)
find_package(glmulticast 0.1 REQUIRED)
enable_testing()

file(GLOB sources ../renderer/program/*.cpp)
add_executable(renderer ${sources})
glmulticast_add_test(NAME correct COMMAND renderer layered "eyes; both.ppm" OPTIONS --software --log correct.jsonl)

if(WIN32)
  target_include_directories(renderer PRIVATE /usr/include/khronos-api)
  target_link_libraries(renderer -static opengl32 gdi32)
else()
  target_link_libraries(renderer EGL)
  add_executable(eyes ../report/eyes.c)
  target_link_libraries(eyes EGL OpenGL)
  glmulticast_add_test(NAME racing COMMAND eyes OPTIONS --software)
endif()
