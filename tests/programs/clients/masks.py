"""Passes a mask of 0 from two functions, through ctypes and through PyOpenGL."""
import ctypes
import os

os.environ["PYOPENGL_PLATFORM"] = "egl"
os.environ["EGL_PLATFORM"] = "surfaceless"

from OpenGL import EGL, GL
from OpenGL.error import GLError
from OpenGL.GL.NV import gpu_multicast


def left_eye(render_mask):
    render_mask(0)


def right_eye(gl):
    try:
        gl.glRenderGpuMaskNV(0)
    except GLError:
        pass


def main():
    display = EGL.eglGetDisplay(EGL.EGL_DEFAULT_DISPLAY)
    EGL.eglInitialize(display, None, None)
    EGL.eglBindAPI(EGL.EGL_OPENGL_API)
    EGL.eglMakeCurrent(display, None, None, EGL.eglCreateContext(display, None, None, None))
    render_mask = ctypes.CFUNCTYPE(None, ctypes.c_uint)(EGL.eglGetProcAddress(b"glRenderGpuMaskNV"))
    for _ in range(3):
        right_eye(gpu_multicast)
        left_eye(render_mask)
        GL.glGetError()


main()
