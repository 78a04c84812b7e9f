/* An OpenXR program that finds runtime.dll as a loader does. Debian has none for Windows. */
#define XR_USE_PLATFORM_WIN32
#define XR_USE_GRAPHICS_API_OPENGL
#include "client.h"

#include <unknwn.h>
#include <openxr/openxr.h>
#include <openxr/openxr_platform.h>

static struct {
    uint64_t unused[4];
    PFN_xrGetInstanceProcAddr get;
} request;

static void *function(const char *name) {
    PFN_xrVoidFunction found;
    CHECK(request.get(NULL, name, &found) == XR_SUCCESS);
    return found;
}
#define XR(name, ...) CHECK(((PFN_##name)function(#name))(__VA_ARGS__) == XR_SUCCESS)

static void frame(int waits, int stays_current) {
    HDC dc = start();
    XrResult (*negotiate)(void *, void *) = (void *)GetProcAddress(LoadLibraryA("runtime.dll"), "xrNegotiateLoaderRuntimeInterface");
    XrGraphicsBindingOpenGLWin32KHR binding = {XR_TYPE_GRAPHICS_BINDING_OPENGL_WIN32_KHR, NULL, dc, wglGetCurrentContext()};
    XrSwapchainImageOpenGLKHR image = {XR_TYPE_SWAPCHAIN_IMAGE_OPENGL_KHR};
    XrSession session;
    XrSwapchain chain;
    uint32_t number;
    GLuint framebuffer;
    CHECK(negotiate(NULL, &request) == XR_SUCCESS);
    XR(xrCreateSession, NULL, &(XrSessionCreateInfo){XR_TYPE_SESSION_CREATE_INFO, &binding}, &session);
    XR(xrCreateSwapchain, session, &(XrSwapchainCreateInfo){.format = GL_RGBA8, .width = 2, .height = 1, .arraySize = 1}, &chain);
    XR(xrEnumerateSwapchainImages, chain, 1, &number, (void *)&image);
    XR(xrBeginFrame, session, NULL);
    XR(xrAcquireSwapchainImage, chain, NULL, &number);
    XR(xrWaitSwapchainImage, chain, NULL);
    ASKED(glGenFramebuffers)(1, &framebuffer);
    ASKED(glBindFramebuffer)(GL_FRAMEBUFFER, framebuffer);
    ASKED(glFramebufferTexture)(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, image.image, 0);
    clear(BLUE);
    ASKED(glRenderGpuMaskNV)(0x2);
    clear(RED);
    ASKED(glRenderGpuMaskNV)(0x3);
    ASKED(glMulticastWaitSyncNV)(0, 0x2);
    ASKED(glMulticastCopyImageSubDataNV)(1, 0x1, image.image, GL_TEXTURE_2D, 0, 1, 0, 0, image.image, GL_TEXTURE_2D, 0, 1, 0, 0, 1, 1, 1);
    if (waits) ASKED(glMulticastWaitSyncNV)(1, 0x1);
    if (!stays_current) wglMakeCurrent(NULL, NULL);
    XR(xrReleaseSwapchainImage, chain, NULL); /* release */
    CHECK(!wglGetCurrentContext() == !stays_current && wglMakeCurrent(dc, binding.hGLRC));
    XrCompositionLayerQuad quad = {XR_TYPE_COMPOSITION_LAYER_QUAD, .subImage = {chain, {{0, 0}, {2, 1}}}};
    XR(xrEndFrame, session, &(XrFrameEndInfo){XR_TYPE_FRAME_END_INFO, .layerCount = 1, .layers = &(const XrCompositionLayerBaseHeader *){(void *)&quad}});
}

static void correct(void) { frame(1, 1); }
static void racing(void) { frame(0, 0); }

int main(int argc, char **argv) { return run_scenario(argc, argv, (Scenario[]){SCENARIO(correct), SCENARIO(racing), {0}}); }
