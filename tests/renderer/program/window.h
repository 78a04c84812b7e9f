// One window with a context: through EGL, or on Windows through WGL.
#pragma once

void open_window(int width, int height);
void *gl_function(const char *name);
void swap_buffers();
