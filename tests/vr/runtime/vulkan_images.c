/* images.h over Vulkan, on the device whose UUIDs GL gives. */
#define _GNU_SOURCE
#define GL_GLEXT_PROTOTYPES
#include "images.h"

#include <EGL/egl.h>
#include <GL/gl.h>
#include <GL/glext.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vulkan.h>

#define GL(name) ((__typeof__(&name))eglGetProcAddress(#name))
#define REQUIRE(condition) ((condition) ? (void)0 : (fprintf(stderr, "runtime: failed: %s\n", #condition), abort()))
#define VK(call) REQUIRE((call) == VK_SUCCESS)
#define INFO(type, kind, ...) (&(type){.sType = VK_STRUCTURE_TYPE_##kind, __VA_ARGS__})

static const VkExternalMemoryHandleTypeFlags OPAQUE_FD = VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT;
static const VkBufferUsageFlags BOTH_WAYS = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;

struct Shared {
    VkImage image;
    VkBuffer buffer, staging;
    VkBufferImageCopy whole;
    VkImageLayout layout;
    uint32_t size, *staged;
};

static VkPhysicalDevice physical;
static VkDevice device;
static VkQueue queue;
static VkCommandBuffer commands;

static int is_device_of_gl(VkPhysicalDevice candidate) {
    GLubyte device_uuid[GL_UUID_SIZE_EXT] = {0}, driver_uuid[GL_UUID_SIZE_EXT] = {0};
    VkPhysicalDeviceIDProperties *ids = INFO(VkPhysicalDeviceIDProperties, PHYSICAL_DEVICE_ID_PROPERTIES);
    vkGetPhysicalDeviceProperties2(candidate, INFO(VkPhysicalDeviceProperties2, PHYSICAL_DEVICE_PROPERTIES_2, .pNext = ids));
    GL(glGetUnsignedBytei_vEXT)(GL_DEVICE_UUID_EXT, 0, device_uuid);
    GL(glGetUnsignedBytevEXT)(GL_DRIVER_UUID_EXT, driver_uuid);
    return !memcmp(device_uuid, ids->deviceUUID, VK_UUID_SIZE) && !memcmp(driver_uuid, ids->driverUUID, VK_UUID_SIZE);
}

static int has_extension(const char *name) {
    GLint count = 0;
    GL(glGetIntegerv)(GL_NUM_EXTENSIONS, &count);
    while (count-- > 0)
        if (!strcmp((const char *)GL(glGetStringi)(GL_EXTENSIONS, count), name)) return 1;
    return 0;
}

static void open_device(void) {
    VkInstance instance;
    VkPhysicalDevice all[8];
    VkCommandPool pool;
    uint32_t count = 8;
    if (device) return;
    REQUIRE(has_extension("GL_EXT_memory_object") && has_extension("GL_EXT_memory_object_fd"));
    VkApplicationInfo *version = INFO(VkApplicationInfo, APPLICATION_INFO, .apiVersion = VK_API_VERSION_1_2);
    VK(vkCreateInstance(INFO(VkInstanceCreateInfo, INSTANCE_CREATE_INFO, .pApplicationInfo = version), NULL, &instance));
    vkEnumeratePhysicalDevices(instance, &count, all);
    while (count-- > 0)
        if (is_device_of_gl(all[count])) physical = all[count];
    REQUIRE(physical);
    VkDeviceQueueCreateInfo *queues = INFO(VkDeviceQueueCreateInfo, DEVICE_QUEUE_CREATE_INFO, .queueCount = 1, .pQueuePriorities = &(float){1});
    const char *extension = VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME;
    VK(vkCreateDevice(physical, INFO(VkDeviceCreateInfo, DEVICE_CREATE_INFO, .queueCreateInfoCount = 1, .pQueueCreateInfos = queues,
                                     .enabledExtensionCount = 1, .ppEnabledExtensionNames = &extension), NULL, &device));
    vkGetDeviceQueue(device, 0, 0, &queue);
    VK(vkCreateCommandPool(device, INFO(VkCommandPoolCreateInfo, COMMAND_POOL_CREATE_INFO, .flags = VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT), NULL, &pool));
    VK(vkAllocateCommandBuffers(device, INFO(VkCommandBufferAllocateInfo, COMMAND_BUFFER_ALLOCATE_INFO, .commandPool = pool, .commandBufferCount = 1), &commands));
}

static VkDeviceMemory allocate(VkMemoryRequirements needs, VkMemoryPropertyFlags wanted, const void *next) {
    VkPhysicalDeviceMemoryProperties types;
    VkDeviceMemory memory;
    uint32_t type = 0;
    vkGetPhysicalDeviceMemoryProperties(physical, &types);
    while (!(needs.memoryTypeBits >> type & 1) || (types.memoryTypes[type].propertyFlags & wanted) != wanted) REQUIRE(++type < types.memoryTypeCount);
    VK(vkAllocateMemory(device, INFO(VkMemoryAllocateInfo, MEMORY_ALLOCATE_INFO, .pNext = next, .allocationSize = needs.size, .memoryTypeIndex = type), NULL, &memory));
    return memory;
}

static Shared *with_staging(uint32_t size) {
    Shared *shared = calloc(1, sizeof *shared);
    VkMemoryRequirements needs;
    open_device();
    shared->size = size;
    VK(vkCreateBuffer(device, INFO(VkBufferCreateInfo, BUFFER_CREATE_INFO, .size = size, .usage = BOTH_WAYS), NULL, &shared->staging));
    vkGetBufferMemoryRequirements(device, shared->staging, &needs);
    VkDeviceMemory memory = allocate(needs, VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT, NULL);
    VK(vkBindBufferMemory(device, shared->staging, memory, 0));
    VK(vkMapMemory(device, memory, 0, size, 0, (void **)&shared->staged));
    return shared;
}

/* Binds and fills the memory, and gives GL's memory object for it. */
static GLuint exported(Shared *shared, VkMemoryRequirements needs, uint32_t fill) {
    GLuint object;
    int descriptor;
    void *dedicated = INFO(VkMemoryDedicatedAllocateInfo, MEMORY_DEDICATED_ALLOCATE_INFO, .image = shared->image, .buffer = shared->buffer);
    VkDeviceMemory memory = allocate(needs, 0, INFO(VkExportMemoryAllocateInfo, EXPORT_MEMORY_ALLOCATE_INFO, .pNext = dedicated, .handleTypes = OPAQUE_FD));
    VK(shared->image ? vkBindImageMemory(device, shared->image, memory, 0) : vkBindBufferMemory(device, shared->buffer, memory, 0));
    shared_fill(shared, fill);
    PFN_vkGetMemoryFdKHR get = (PFN_vkGetMemoryFdKHR)vkGetDeviceProcAddr(device, "vkGetMemoryFdKHR");
    VK(get(device, INFO(VkMemoryGetFdInfoKHR, MEMORY_GET_FD_INFO_KHR, .memory = memory, .handleType = OPAQUE_FD), &descriptor));
    GL(glCreateMemoryObjectsEXT)(1, &object);
    GL(glMemoryObjectParameterivEXT)(object, GL_DEDICATED_MEMORY_OBJECT_EXT, &(GLint){1});
    GL(glImportMemoryFdEXT)(object, needs.size, GL_HANDLE_TYPE_OPAQUE_FD_EXT, descriptor);
    return object;
}

Shared *shared_texture(unsigned texture, unsigned format, int width, int height, int layers, uint32_t fill) {
    Shared *shared = with_staging(4 * width * height * layers);
    VkMemoryRequirements needs;
    int is_depth = format == GL_DEPTH_COMPONENT32F;
    VkFormat colour = format == GL_SRGB8_ALPHA8 ? VK_FORMAT_R8G8B8A8_SRGB : VK_FORMAT_R8G8B8A8_UNORM;
    VkImageUsageFlags attachment = is_depth ? VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT : VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT;
    shared->whole = (VkBufferImageCopy){.imageSubresource = {is_depth ? VK_IMAGE_ASPECT_DEPTH_BIT : VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, layers},
                                        .imageExtent = {width, height, 1}};
    VK(vkCreateImage(device, INFO(VkImageCreateInfo, IMAGE_CREATE_INFO, .imageType = VK_IMAGE_TYPE_2D, .format = is_depth ? VK_FORMAT_D32_SFLOAT : colour,
                                  .pNext = INFO(VkExternalMemoryImageCreateInfo, EXTERNAL_MEMORY_IMAGE_CREATE_INFO, .handleTypes = OPAQUE_FD),
                                  .extent = shared->whole.imageExtent, .mipLevels = 1, .arrayLayers = layers, .samples = 1,
                                  .usage = attachment | VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT),
                     NULL, &shared->image));
    vkGetImageMemoryRequirements(device, shared->image, &needs);
    GLuint memory = exported(shared, needs, fill);
    if (layers > 1) {
        GL(glTextureStorageMem3DEXT)(texture, 1, format, width, height, layers, memory, 0);
    } else {
        GL(glBindTexture)(GL_TEXTURE_2D, texture);
        GL(glTexStorageMem2DEXT)(GL_TEXTURE_2D, 1, format, width, height, memory, 0);
        GL(glBindTexture)(GL_TEXTURE_2D, 0);
    }
    return shared;
}

Shared *shared_buffer(unsigned buffer, int size, uint32_t fill) {
    Shared *shared = with_staging(size);
    VkMemoryRequirements needs;
    void *external = INFO(VkExternalMemoryBufferCreateInfo, EXTERNAL_MEMORY_BUFFER_CREATE_INFO, .handleTypes = OPAQUE_FD);
    VK(vkCreateBuffer(device, INFO(VkBufferCreateInfo, BUFFER_CREATE_INFO, .pNext = external, .size = size, .usage = BOTH_WAYS), NULL, &shared->buffer));
    vkGetBufferMemoryRequirements(device, shared->buffer, &needs);
    needs.size += 4096; /* llvmpipe pads its buffers */
    GL(glNamedBufferStorageMemEXT)(buffer, size, exported(shared, needs, fill), 0);
    return shared;
}

static void transfer(Shared *shared, int writes) {
    VK(vkBeginCommandBuffer(commands, INFO(VkCommandBufferBeginInfo, COMMAND_BUFFER_BEGIN_INFO)));
    if (shared->image) {
        VkImageSubresourceLayers *all = &shared->whole.imageSubresource;
        vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0, 0, NULL, 0, NULL, 1,
                             INFO(VkImageMemoryBarrier, IMAGE_MEMORY_BARRIER, .oldLayout = shared->layout, .newLayout = VK_IMAGE_LAYOUT_GENERAL,
                                  .image = shared->image, .subresourceRange = {all->aspectMask, 0, 1, 0, all->layerCount}));
        shared->layout = VK_IMAGE_LAYOUT_GENERAL;
        if (writes) vkCmdCopyBufferToImage(commands, shared->staging, shared->image, shared->layout, 1, &shared->whole);
        else vkCmdCopyImageToBuffer(commands, shared->image, shared->layout, shared->staging, 1, &shared->whole);
    } else {
        VkBuffer ends[] = {shared->buffer, shared->staging};
        vkCmdCopyBuffer(commands, ends[writes], ends[!writes], 1, &(VkBufferCopy){0, 0, shared->size});
    }
    VK(vkEndCommandBuffer(commands));
    VK(vkQueueSubmit(queue, 1, INFO(VkSubmitInfo, SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands), VK_NULL_HANDLE));
    VK(vkQueueWaitIdle(queue));
}

void shared_fill(Shared *shared, uint32_t word) {
    for (uint32_t at = 0; at < shared->size / 4; at++) shared->staged[at] = word;
    transfer(shared, 1);
}

const uint8_t *shared_read(Shared *shared) {
    transfer(shared, 0);
    return (const uint8_t *)shared->staged;
}
