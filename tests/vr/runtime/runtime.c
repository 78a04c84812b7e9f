/* A small OpenXR runtime for OpenGL. Its headset is the file headset.raw: the texels of each submitted
 * image's rectangle, bottom row first. Before each wait for an image ends, it paints the image grey,
 * one level higher each time. */
#define XR_USE_GRAPHICS_API_OPENGL
#define XR_NO_PROTOTYPES
#include <GL/gl.h>
#include <GL/glext.h>
#include <openxr/openxr.h>
#include <openxr/openxr_platform.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "images.h"

#ifdef _WIN32
#define ADDRESS_OF(name) wglGetProcAddress(name)
#else
#include <EGL/egl.h>
#define ADDRESS_OF(name) eglGetProcAddress(name)
#endif
#pragma GCC diagnostic ignored "-Wunused-parameter"

enum { IMAGES = 3 };

struct XrSwapchain_T {
    XrSwapchainCreateInfo info;
    Shared *images[IMAGES];
    GLuint textures[IMAGES];
    uint32_t acquired, waited, released;
};

static XrSession session;
static XrSessionState state;

static XrResult EnumerateInstanceExtensionProperties(const char *layer, uint32_t room, uint32_t *count, XrExtensionProperties *all) {
    const char *names[] = {"XR_KHR_opengl_enable", "XR_MNDX_egl_enable", "XR_KHR_composition_layer_depth"};
    *count = sizeof names / sizeof *names;
    for (uint32_t at = 0; at < room && at < *count; at++) strcpy(all[at].extensionName, names[at]), all[at].extensionVersion = 1;
    return XR_SUCCESS;
}

static XrResult CreateInstance(const XrInstanceCreateInfo *info, XrInstance *made) { return *made = malloc(1), XR_SUCCESS; }
static XrResult GetSystem(XrInstance instance, const XrSystemGetInfo *info, XrSystemId *system) { return *system = 1, XR_SUCCESS; }
static XrResult CreateReferenceSpace(XrSession own, const void *info, XrSpace *made) { return *made = malloc(1), XR_SUCCESS; }
static XrResult WaitFrame(XrSession own, const void *info, XrFrameState *frame) { return frame->shouldRender = XR_TRUE, XR_SUCCESS; }
static XrResult succeed(void) { return XR_SUCCESS; }

static XrResult CreateSession(XrInstance instance, const XrSessionCreateInfo *info, XrSession *made) {
    *made = session = malloc(1);
    return info->next ? XR_SUCCESS : XR_ERROR_GRAPHICS_DEVICE_INVALID;
}

static XrResult PollEvent(XrInstance instance, XrEventDataBuffer *event) {
    if (!session || state == XR_SESSION_STATE_READY) return XR_EVENT_UNAVAILABLE;
    *(XrEventDataSessionStateChanged *)event = (XrEventDataSessionStateChanged){XR_TYPE_EVENT_DATA_SESSION_STATE_CHANGED, NULL, session, ++state, 0};
    return XR_SUCCESS;
}

static XrResult CreateSwapchain(XrSession own, const XrSwapchainCreateInfo *info, XrSwapchain *made) {
    XrSwapchain chain = *made = calloc(1, sizeof *chain);
    chain->info = *info;
    ((PFNGLCREATETEXTURESPROC)(void *)ADDRESS_OF("glCreateTextures"))(info->arraySize > 1 ? GL_TEXTURE_2D_ARRAY : GL_TEXTURE_2D, IMAGES, chain->textures);
    for (int at = 0; at < IMAGES; at++) chain->images[at] = shared_texture(chain->textures[at], info->format, info->width, info->height, info->arraySize, 0);
    return XR_SUCCESS;
}

static XrResult EnumerateSwapchainImages(XrSwapchain chain, uint32_t room, uint32_t *count, XrSwapchainImageOpenGLKHR *images) {
    *count = IMAGES;
    for (uint32_t at = 0; at < room && at < IMAGES; at++) images[at].image = chain->textures[at];
    return XR_SUCCESS;
}

static XrResult AcquireSwapchainImage(XrSwapchain chain, const void *info, uint32_t *index) { return *index = chain->acquired++ % IMAGES, XR_SUCCESS; }

static XrResult WaitSwapchainImage(XrSwapchain chain, const void *info) {
    if (chain->waited == chain->acquired) return XR_ERROR_CALL_ORDER_INVALID;
    shared_fill(chain->images[chain->waited % IMAGES], 0x01010101u * (chain->waited + 1));
    return chain->waited++, XR_SUCCESS;
}

static XrResult ReleaseSwapchainImage(XrSwapchain chain, const void *info) {
    if (chain->released == chain->waited) return XR_ERROR_CALL_ORDER_INVALID;
    return chain->released++, XR_SUCCESS;
}

static void show(FILE *headset, XrSwapchainSubImage part) {
    XrSwapchain chain = part.swapchain;
    const uint8_t *texels = shared_read(chain->images[(chain->released - 1) % IMAGES]);
    for (int y = 0; y < part.imageRect.extent.height; y++) {
        size_t row = part.imageArrayIndex * chain->info.height + part.imageRect.offset.y + y;
        fwrite(texels + 4 * (row * chain->info.width + part.imageRect.offset.x), 4, part.imageRect.extent.width, headset);
    }
}

static XrResult EndFrame(XrSession own, const XrFrameEndInfo *info) {
    if (!info || (info->layerCount && !info->layers)) return XR_ERROR_VALIDATION_FAILURE;
    glFinish();
    FILE *headset = fopen("headset.raw", "ab");
    for (uint32_t at = 0; at < info->layerCount; at++) {
        const XrCompositionLayerProjection *layer = (const void *)info->layers[at];
        if (layer->type == XR_TYPE_COMPOSITION_LAYER_QUAD) show(headset, ((const XrCompositionLayerQuad *)layer)->subImage);
        for (uint32_t eye = 0; layer->type == XR_TYPE_COMPOSITION_LAYER_PROJECTION && eye < layer->viewCount; eye++) {
            const XrCompositionLayerDepthInfoKHR *depth = layer->views[eye].next;
            show(headset, layer->views[eye].subImage);
            if (depth) show(headset, depth->subImage);
        }
    }
    return fclose(headset) ? XR_ERROR_RUNTIME_FAILURE : XR_SUCCESS;
}

static XrResult GetInstanceProcAddr(XrInstance instance, const char *name, PFN_xrVoidFunction *function) {
#define OFFER(own, what) if (!strcmp(name, "xr" #own)) return *function = (PFN_xrVoidFunction)what, XR_SUCCESS;
#define HAS(own) OFFER(own, own)
    HAS(GetInstanceProcAddr) HAS(EnumerateInstanceExtensionProperties) HAS(CreateInstance) HAS(GetSystem) HAS(CreateSession)
    HAS(PollEvent) HAS(CreateReferenceSpace) HAS(CreateSwapchain) HAS(EnumerateSwapchainImages) HAS(AcquireSwapchainImage)
    HAS(WaitSwapchainImage) HAS(ReleaseSwapchainImage) HAS(WaitFrame) HAS(EndFrame)
    OFFER(GetOpenGLGraphicsRequirementsKHR, succeed) OFFER(BeginSession, succeed) OFFER(BeginFrame, succeed)
    OFFER(DestroySession, succeed) OFFER(DestroyInstance, succeed)
    return *function = NULL, XR_ERROR_FUNCTION_UNSUPPORTED;
}

/* XrNegotiateRuntimeRequest, which Debian's headers lack. */
typedef struct {
    uint32_t type, version;
    size_t size;
    uint32_t interface_version;
    XrVersion api_version;
    PFN_xrGetInstanceProcAddr get;
} Request;

XrResult xrNegotiateLoaderRuntimeInterface(const void *loader, Request *request) {
    request->interface_version = 1, request->api_version = XR_MAKE_VERSION(1, 0, 0), request->get = GetInstanceProcAddr;
    return XR_SUCCESS;
}
