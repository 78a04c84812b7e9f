"""Clears each GPU to its own value and prints what each holds, through PyOpenGL on EGL."""

import ctypes

from OpenGL import EGL, GL
from OpenGL.GL.NV import gpu_multicast

display = EGL.eglGetDisplay(EGL.EGL_DEFAULT_DISPLAY)
EGL.eglInitialize(display, None, None)
EGL.eglBindAPI(EGL.EGL_OPENGL_API)
config, count = EGL.EGLConfig(), EGL.EGLint()
wanted = [EGL.EGL_SURFACE_TYPE, EGL.EGL_PBUFFER_BIT, EGL.EGL_RED_SIZE, 8, EGL.EGL_NONE]
EGL.eglChooseConfig(display, wanted, ctypes.pointer(config), 1, ctypes.pointer(count))
size = [EGL.EGL_WIDTH, 4, EGL.EGL_HEIGHT, 4, EGL.EGL_NONE]
surface = EGL.eglCreatePbufferSurface(display, config, size)
context = EGL.eglCreateContext(display, config, EGL.EGL_NO_CONTEXT, None)
EGL.eglMakeCurrent(display, surface, surface, context)
assert gpu_multicast.glInitGpuMulticastNV()

for gpu in range(2):
    gpu_multicast.glRenderGpuMaskNV(1 << gpu)
    GL.glClearColor((100 + gpu) / 255, 0, 0, 1)
    GL.glClear(GL.GL_COLOR_BUFFER_BIT)
for gpu in range(2):
    gpu_multicast.glRenderGpuMaskNV(1 << gpu)
    print(GL.glReadPixels(0, 0, 1, 1, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE)[0], end=" ")
