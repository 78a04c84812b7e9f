/* Stands in for the Vulkan loader, and fails or differs in the way that the variable FAULT names. */
#define VK_NO_PROTOTYPES
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <vulkan/vulkan.h>

static VkInstance instance;

static PFN_vkVoidFunction real(const char *name) {
    void *loader = dlopen("/usr/lib/x86_64-linux-gnu/libvulkan.so.1", RTLD_LAZY | RTLD_DEEPBIND);
    return ((PFN_vkGetInstanceProcAddr)dlsym(loader, "vkGetInstanceProcAddr"))(instance, name);
}
#define REAL(name) ((PFN_##name)real(#name))

static VkResult no_memory(void) { return VK_ERROR_OUT_OF_DEVICE_MEMORY; }
static VkResult lost(void) { return VK_ERROR_DEVICE_LOST; }

static VkResult export_nothing(VkDevice device, const VkMemoryGetFdInfoKHR *info, int *descriptor) {
    (void)device, (void)info;
    *descriptor = open("/dev/null", O_RDWR);
    return VK_SUCCESS;
}

static void other_driver(VkPhysicalDevice gpu, VkPhysicalDeviceProperties2 *properties) {
    REAL(vkGetPhysicalDeviceProperties2)(gpu, properties);
    ((VkPhysicalDeviceIDProperties *)properties->pNext)->driverUUID[0] ^= 1;
}

static void discrete(VkPhysicalDevice gpu, VkPhysicalDeviceProperties *properties) {
    REAL(vkGetPhysicalDeviceProperties)(gpu, properties);
    properties->deviceType = VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU;
}

static void no_allocations(VkPhysicalDevice gpu, VkPhysicalDeviceProperties *properties) {
    REAL(vkGetPhysicalDeviceProperties)(gpu, properties);
    properties->limits.maxMemoryAllocationCount = 0;
}

static VkResult two_devices(VkInstance own, uint32_t *count, VkPhysicalDevice *gpus) {
    *count = 1;
    if (gpus) REAL(vkEnumeratePhysicalDevices)(own, count, gpus), gpus[1] = gpus[0];
    *count = 2;
    return VK_SUCCESS;
}

static VkResult first_device_fails(VkPhysicalDevice gpu, const VkDeviceCreateInfo *info, const void *allocator, VkDevice *device) {
    static int tries;
    return tries++ ? REAL(vkCreateDevice)(gpu, info, allocator, device) : VK_ERROR_INITIALIZATION_FAILED;
}

/* Only the last two types may be asked for, and the better of them is full. */
enum { UNMAPPABLE, INCOHERENT, OF_AN_EXTENSION, TINY_HEAP, NOT_FOR_BUFFERS, UNCACHED, FULL, TYPES };

static void many_types(VkPhysicalDevice gpu, VkPhysicalDeviceMemoryProperties *memory) {
    (void)gpu;
    VkFlags cached = VK_MEMORY_PROPERTY_HOST_CACHED_BIT, coherent = VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    VkFlags best = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | coherent | cached;
    *memory = (VkPhysicalDeviceMemoryProperties){
        TYPES,
        {[UNMAPPABLE] = {VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, 0}, [INCOHERENT] = {best & ~coherent, 0},
         [OF_AN_EXTENSION] = {best | VK_MEMORY_PROPERTY_DEVICE_COHERENT_BIT_AMD, 0}, [TINY_HEAP] = {best, 1},
         [NOT_FOR_BUFFERS] = {best, 0}, [UNCACHED] = {best & ~cached, 0}, [FULL] = {best, 0}},
        2,
        {{1 << 30, 0}, {1024, 0}}};
}

static void most_types(VkDevice device, VkBuffer buffer, VkMemoryRequirements *needs) {
    REAL(vkGetBufferMemoryRequirements)(device, buffer, needs);
    needs->memoryTypeBits = (1 << TYPES) - 1 - (1 << NOT_FOR_BUFFERS);
}

static VkResult one_type(VkDevice device, const VkMemoryAllocateInfo *info, const void *allocator, VkDeviceMemory *memory) {
    const VkMemoryDedicatedAllocateInfo *dedicated = info->pNext;
    while (dedicated && dedicated->sType != VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO) dedicated = dedicated->pNext;
    if (info->memoryTypeIndex < UNCACHED || !dedicated || !dedicated->buffer) abort();
    VkMemoryAllocateInfo lavapipes = *info;
    lavapipes.memoryTypeIndex = 0;
    return info->memoryTypeIndex == FULL ? no_memory() : REAL(vkAllocateMemory)(device, &lavapipes, allocator, memory);
}

static void nothing(void) {}
static void say(const char *text) { printf("driver: %s\n", text), fflush(stdout); }

static void noted_destruction(VkDevice device, const void *allocator) {
    REAL(vkDestroyDevice)(device, allocator);
    say("destroyed");
}

static void noted_copy(VkCommandBuffer commands, VkBuffer from, VkBuffer to, uint32_t count, const VkBufferCopy *regions) {
    say("Vulkan copies");
    REAL(vkCmdCopyBuffer)(commands, from, to, count, regions);
}

/* A real GPU's semaphores. They only say what is asked of them. */

static VkResult with_semaphores(VkPhysicalDevice gpu, const char *layer, uint32_t *count, VkExtensionProperties *all) {
    (void)gpu, (void)layer;
    *count = 2;
    if (all) strcpy(all[0].extensionName, "VK_KHR_external_memory_fd"), strcpy(all[1].extensionName, "VK_KHR_external_semaphore_fd");
    return VK_SUCCESS;
}

static void exportable(VkPhysicalDevice gpu, const void *info, VkExternalSemaphoreProperties *properties) {
    (void)gpu, (void)info;
    properties->externalSemaphoreFeatures = VK_EXTERNAL_SEMAPHORE_FEATURE_EXPORTABLE_BIT;
}

static VkResult device_without_semaphores(VkPhysicalDevice gpu, const VkDeviceCreateInfo *info, const void *allocator, VkDevice *device) {
    VkDeviceCreateInfo plain = *info;
    if (plain.enabledExtensionCount-- != 2) abort();
    return REAL(vkCreateDevice)(gpu, &plain, allocator, device);
}

static VkResult unexported(VkDevice device, const VkSemaphoreCreateInfo *info, const void *allocator, VkSemaphore *semaphore) {
    VkSemaphoreCreateInfo plain = *info;
    if (((const VkBaseInStructure *)info->pNext)->sType == VK_STRUCTURE_TYPE_EXPORT_SEMAPHORE_CREATE_INFO) plain.pNext = NULL;
    return REAL(vkCreateSemaphore)(device, &plain, allocator, semaphore);
}

static VkResult noted_submit(VkQueue queue, uint32_t count, const VkSubmitInfo *info, VkFence fence) {
    VkSubmitInfo plain = *info;
    if (info->waitSemaphoreCount) say("Vulkan waits");
    if (info->signalSemaphoreCount) say("Vulkan signals");
    plain.waitSemaphoreCount = plain.signalSemaphoreCount = 0;
    return REAL(vkQueueSubmit)(queue, count, &plain, fence);
}

/* What EXT_external_objects requires of an image that GL imports. Its copies take time, as on a GPU. */

static VkResult create_checked_image(VkDevice device, const VkImageCreateInfo *info, const void *allocator, VkImage *image) {
    VkImageUsageFlags required = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_SAMPLED_BIT |
                                 VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_INPUT_ATTACHMENT_BIT;
    if (info->format == VK_FORMAT_R8G8B8A8_UNORM && info->usage != required) say("violation: an image lacks a supported usage");
    return REAL(vkCreateImage)(device, info, allocator, image);
}

static void record_checked_barrier(VkCommandBuffer commands, VkFlags source, VkFlags destination, VkFlags flags, uint32_t memory_count,
                                   const VkMemoryBarrier *memory, uint32_t buffer_count, const VkBufferMemoryBarrier *buffers,
                                   uint32_t image_count, const VkImageMemoryBarrier *images) {
    for (uint32_t index = 0; index < image_count; index++)
        if (images[index].srcQueueFamilyIndex == VK_QUEUE_FAMILY_EXTERNAL &&
            (images[index].subresourceRange.levelCount != 1 || images[index].subresourceRange.layerCount != 1))
            say("violation: Vulkan acquires more than the one layer that is copied");
    REAL(vkCmdPipelineBarrier)(commands, source, destination, flags, memory_count, memory, buffer_count, buffers, image_count, images);
}

static void record_slow_image_copy(VkCommandBuffer commands, VkImage from, VkImageLayout from_layout, VkImage to, VkImageLayout to_layout,
                                   uint32_t count, const VkImageCopy *regions) {
    say("Vulkan copies an image");
    usleep(50000);
    REAL(vkCmdCopyImage)(commands, from, from_layout, to, to_layout, count, regions);
}

static const struct {
    const char *fault, *name;
    void *function;
} replacements[] = {
    {"memory", "vkAllocateMemory", no_memory},
    {"lost", "vkSignalSemaphore", lost},
    {"export", "vkGetMemoryFdKHR", export_nothing},
    {"no-export", "vkGetMemoryFdKHR", no_memory},
    {"other-driver", "vkGetPhysicalDeviceProperties2", other_driver},
    {"other-driver", "vkGetMemoryFdKHR", abort},
    {"discrete", "vkGetPhysicalDeviceProperties", discrete},
    {"discrete", "vkGetMemoryFdKHR", abort},
    {"no-buffer-copy", "vkCmdCopyBuffer", nothing},
    {"no-image-copy", "vkCmdCopyImage", nothing},
    {"noted", "vkCmdCopyBuffer", noted_copy},
    {"noted", "vkDestroyDevice", noted_destruction},
    {"semaphores", "vkGetPhysicalDeviceProperties", discrete},
    {"semaphores", "vkEnumerateDeviceExtensionProperties", with_semaphores},
    {"semaphores", "vkGetPhysicalDeviceExternalSemaphoreProperties", exportable},
    {"semaphores", "vkCreateDevice", device_without_semaphores},
    {"semaphores", "vkCreateSemaphore", unexported},
    {"semaphores", "vkGetSemaphoreFdKHR", export_nothing},
    {"semaphores", "vkQueueSubmit", noted_submit},
    {"semaphores", "vkCmdCopyBuffer", noted_copy},
    {"semaphores", "vkCreateImage", create_checked_image},
    {"semaphores", "vkCmdPipelineBarrier", record_checked_barrier},
    {"semaphores", "vkCmdCopyImage", record_slow_image_copy},
    {"count", "vkGetPhysicalDeviceProperties", no_allocations},
    {"count", "vkAllocateMemory", abort},
    {"first-device", "vkEnumeratePhysicalDevices", two_devices},
    {"first-device", "vkCreateDevice", first_device_fails},
    {"types", "vkGetPhysicalDeviceMemoryProperties", many_types},
    {"types", "vkGetBufferMemoryRequirements", most_types},
    {"types", "vkAllocateMemory", one_type},
};

static void *replaced(const char *name, void *function) {
    for (size_t i = 0; i < sizeof replacements / sizeof *replacements; i++)
        if (!strcmp(getenv("FAULT"), replacements[i].fault) && !strcmp(name, replacements[i].name))
            return replacements[i].function;
    return function;
}

static void *device_function(VkDevice device, const char *name) {
    return replaced(name, REAL(vkGetDeviceProcAddr)(device, name));
}

void *vkGetInstanceProcAddr(VkInstance asked, const char *name) {
    instance = asked;
    return strcmp(name, "vkGetDeviceProcAddr") ? replaced(name, real(name)) : (void *)device_function;
}
