/* Clears each GPU to its own value and prints what each holds, with a window from GLFW (-DGLFW) or
 * SDL, and functions from libepoxy (-DEPOXY) or GLEW. */
#ifdef EPOXY
#include <epoxy/gl.h>
#else
#include <GL/glew.h>
#endif
#ifdef GLFW
#include <GLFW/glfw3.h>
#else
#include <SDL2/SDL.h>
#endif
#include <stdio.h>

int main(void) {
#ifdef GLFW
    if (!glfwInit()) return 1;
    GLFWwindow *window = glfwCreateWindow(32, 32, "", NULL, NULL);
    glfwMakeContextCurrent(window);
    if (!glfwExtensionSupported("GL_NV_gpu_multicast")) return 2;
#else
    if (SDL_Init(SDL_INIT_VIDEO)) return 1;
    SDL_Window *window = SDL_CreateWindow("", 0, 0, 32, 32, SDL_WINDOW_OPENGL);
    SDL_GLContext context = SDL_GL_CreateContext(window);
    if (!SDL_GL_ExtensionSupported("GL_NV_gpu_multicast")) return 2;
#endif
#ifdef EPOXY
    if (!epoxy_has_gl_extension("GL_NV_gpu_multicast")) return 3;
#else
    if (glewInit() != GLEW_OK || !GLEW_NV_gpu_multicast) return 3;
#endif

    for (int frame = 0; frame < 2; frame++) {
        for (int gpu = 0; gpu < 2; gpu++) {
            glRenderGpuMaskNV(1 << gpu);
            glClearColor((100 + gpu) / 255.0f, 0, 0, 1);
            glClear(GL_COLOR_BUFFER_BIT);
        }
        for (int gpu = 0; gpu < 2; gpu++) {
            GLubyte pixel[4];
            glRenderGpuMaskNV(1 << gpu);
            glReadPixels(31, 31, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, pixel);
            printf("%d ", pixel[0]);
        }
#ifdef GLFW
        glfwSwapBuffers(window);
#else
        SDL_GL_SwapWindow(window);
#endif
    }

#ifdef GLFW
    glfwTerminate();
#else
    SDL_GL_DeleteContext(context);
    SDL_Quit();
#endif
    return 0;
}
