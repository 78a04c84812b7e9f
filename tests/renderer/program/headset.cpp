// renderer side-by-side|layered [FRAMES]
//
// The same scene for an OpenXR runtime. The last pass draws straight into the swapchain's image.
#define XR_USE_PLATFORM_EGL
#define XR_USE_GRAPHICS_API_OPENGL
#include <EGL/egl.h>
#include <GL/gl.h>
#include <openxr/openxr.h>
#include <openxr/openxr_platform.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "renderer.h"
#include "window.h"

static void check(XrResult result, int line) {
    if (XR_FAILED(result)) fprintf(stderr, "OpenXR gave %d in line %d\n", result, line), exit(1);
}
#define XR(call) check(call, __LINE__)

template <typename Structure> static Structure blank(XrStructureType type) {
    Structure structure = {};
    structure.type = type;
    return structure;
}

static XrSession begin_session(XrInstance &instance) {
    const char *extensions[] = {XR_KHR_OPENGL_ENABLE_EXTENSION_NAME, XR_MNDX_EGL_ENABLE_EXTENSION_NAME};
    XrInstanceCreateInfo create = {XR_TYPE_INSTANCE_CREATE_INFO, nullptr, 0, {"renderer", 1, "", 0, XR_MAKE_VERSION(1, 0, 0)}, 0, nullptr, 2, extensions};
    XrSystemGetInfo wanted = {XR_TYPE_SYSTEM_GET_INFO, nullptr, XR_FORM_FACTOR_HEAD_MOUNTED_DISPLAY};
    auto requirements = blank<XrGraphicsRequirementsOpenGLKHR>(XR_TYPE_GRAPHICS_REQUIREMENTS_OPENGL_KHR);
    XrSystemId system;
    PFN_xrVoidFunction get_requirements;
    XR(xrCreateInstance(&create, &instance));
    XR(xrGetSystem(instance, &wanted, &system));
    XR(xrGetInstanceProcAddr(instance, "xrGetOpenGLGraphicsRequirementsKHR", &get_requirements));
    XR(((PFN_xrGetOpenGLGraphicsRequirementsKHR)get_requirements)(instance, system, &requirements));

    XrGraphicsBindingEGLMNDX binding = {XR_TYPE_GRAPHICS_BINDING_EGL_MNDX, nullptr, eglGetProcAddress, eglGetCurrentDisplay(), nullptr, eglGetCurrentContext()};
    XrSessionCreateInfo with_gl = {XR_TYPE_SESSION_CREATE_INFO, &binding, 0, system};
    XrSessionBeginInfo stereo = {XR_TYPE_SESSION_BEGIN_INFO, nullptr, XR_VIEW_CONFIGURATION_TYPE_PRIMARY_STEREO};
    XrSession session;
    XR(xrCreateSession(instance, &with_gl, &session));
    for (bool is_ready = false; !is_ready;) {
        auto event = blank<XrEventDataBuffer>(XR_TYPE_EVENT_DATA_BUFFER);
        XR(xrPollEvent(instance, &event));
        is_ready = event.type == XR_TYPE_EVENT_DATA_SESSION_STATE_CHANGED && ((XrEventDataSessionStateChanged *)&event)->state == XR_SESSION_STATE_READY;
    }
    XR(xrBeginSession(session, &stereo));
    return session;
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    const unsigned layers = strcmp(argv[1], "layered") ? 1 : 2, frames = argc > 2 ? atoi(argv[2]) : 12;
    open_window(1, 1);
    Device device;
    Renderer renderer(device, layers == 1 ? Layout::SideBySide : Layout::Layered);
    XrInstance instance;
    XrSession session = begin_session(instance);

    const XrPosef ahead = {{0, 0, 0, 1}, {0, 0, 0}};
    XrReferenceSpaceCreateInfo of_head = {XR_TYPE_REFERENCE_SPACE_CREATE_INFO, nullptr, XR_REFERENCE_SPACE_TYPE_VIEW, ahead};
    XrSwapchainCreateInfo shape = {XR_TYPE_SWAPCHAIN_CREATE_INFO, nullptr, 0, XR_SWAPCHAIN_USAGE_COLOR_ATTACHMENT_BIT | XR_SWAPCHAIN_USAGE_TRANSFER_DST_BIT,
                                   GL_SRGB8_ALPHA8, 1, 2 * EYE_WIDTH / layers, EYE_HEIGHT, 1, layers, 1};
    XrSpace space;
    XrSwapchain swapchain;
    uint32_t count, index;
    XR(xrCreateReferenceSpace(session, &of_head, &space));
    XR(xrCreateSwapchain(session, &shape, &swapchain));
    XR(xrEnumerateSwapchainImages(swapchain, 0, &count, nullptr));
    std::vector<XrSwapchainImageOpenGLKHR> images(count, {XR_TYPE_SWAPCHAIN_IMAGE_OPENGL_KHR, nullptr, 0});
    XR(xrEnumerateSwapchainImages(swapchain, count, &count, (XrSwapchainImageBaseHeader *)images.data()));
    auto texture = [&](uint32_t at) { return Texture{images[at].image, GLenum(layers == 1 ? GL_TEXTURE_2D : GL_TEXTURE_2D_ARRAY)}; };
    std::vector<Target> targets;
    for (uint32_t at = 0; at < count; at++) targets.push_back(device.target(texture(at), {}, ALL_LAYERS));

    XrCompositionLayerProjectionView views[2];
    for (unsigned eye = 0; eye < 2; eye++) {
        XrSwapchainSubImage part = {swapchain, {{int(eye * (2 - layers)) * EYE_WIDTH, 0}, {EYE_WIDTH, EYE_HEIGHT}}, eye * (layers - 1)};
        views[eye] = {XR_TYPE_COMPOSITION_LAYER_PROJECTION_VIEW, nullptr, ahead, {-0.7f, 0.7f, 0.5f, -0.5f}, part};
    }
    XrCompositionLayerProjection projection = {XR_TYPE_COMPOSITION_LAYER_PROJECTION, nullptr, 0, space, 2, views};
    auto layer = (const XrCompositionLayerBaseHeader *)&projection;

    for (unsigned frame = 1; frame <= frames; frame++) {
        auto state = blank<XrFrameState>(XR_TYPE_FRAME_STATE);
        XrSwapchainImageWaitInfo for_ever = {XR_TYPE_SWAPCHAIN_IMAGE_WAIT_INFO, nullptr, XR_INFINITE_DURATION};
        XR(xrWaitFrame(session, nullptr, &state));
        XR(xrBeginFrame(session, nullptr));
        XR(xrAcquireSwapchainImage(swapchain, nullptr, &index));
        XR(xrWaitSwapchainImage(swapchain, &for_ever));
        renderer.draw_into(texture(index), targets[index]);
        renderer.draw_frame(frame, nullptr);
        XR(xrReleaseSwapchainImage(swapchain, nullptr));
        XrFrameEndInfo end = {XR_TYPE_FRAME_END_INFO, nullptr, state.predictedDisplayTime, XR_ENVIRONMENT_BLEND_MODE_OPAQUE, 1, &layer};
        XR(xrEndFrame(session, &end));
    }
    XR(xrDestroySession(session));
    XR(xrDestroyInstance(instance));
    return device.has_error();
}
