/* The system's Vulkan loader, with VK_KHR_external_memory_win32 for fake_driver.c to import from.
 * An exported handle is a section of its own, so what Vulkan copies never reaches GL. */
#define VK_NO_PROTOTYPES
#define VK_USE_PLATFORM_WIN32_KHR
#include "fake.h"

#include <vulkan/vulkan.h>

static VkInstance instance;
static int is_enabled;

static void *vulkan_function(const char *name) {
    return ((PFN_vkGetInstanceProcAddr)of_system("vulkan-1.dll", "vkGetInstanceProcAddr"))(instance, name);
}
#define VK(name) ((PFN_##name)vulkan_function(#name))
#define WIN32_HANDLE VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_WIN32_BIT

static VkResult fake_vkEnumerateDeviceExtensionProperties(VkPhysicalDevice gpu, const char *layer, uint32_t *count, VkExtensionProperties *all) {
    *count = 1;
    if (all) strcpy(all->extensionName, VK_KHR_EXTERNAL_MEMORY_WIN32_EXTENSION_NAME);
    return VK_SUCCESS;
}

static void fake_vkGetPhysicalDeviceProperties2(VkPhysicalDevice gpu, VkPhysicalDeviceProperties2 *properties) {
    VkPhysicalDeviceIDProperties *ids = properties->pNext;
    memset(ids->deviceUUID, UUID_BYTE, VK_UUID_SIZE);
    memset(ids->driverUUID, UUID_BYTE, VK_UUID_SIZE);
}

static void fake_vkGetPhysicalDeviceExternalBufferProperties(VkPhysicalDevice gpu, const VkPhysicalDeviceExternalBufferInfo *info, VkExternalBufferProperties *answer) {
    answer->externalMemoryProperties.externalMemoryFeatures = info->handleType == WIN32_HANDLE ? VK_EXTERNAL_MEMORY_FEATURE_EXPORTABLE_BIT : 0;
}

static VkResult fake_vkCreateDevice(VkPhysicalDevice gpu, const VkDeviceCreateInfo *info, const void *allocator, VkDevice *device) {
    VkDeviceCreateInfo plain = *info;
    is_enabled = info->enabledExtensionCount > 0;
    CHECK(!is_enabled || (plain.enabledExtensionCount-- == 1 && !strcmp(*info->ppEnabledExtensionNames, VK_KHR_EXTERNAL_MEMORY_WIN32_EXTENSION_NAME)));
    return VK(vkCreateDevice)(gpu, &plain, allocator, device);
}

static VkResult fake_vkCreateBuffer(VkDevice device, const VkBufferCreateInfo *info, const void *allocator, VkBuffer *buffer) {
    VkBufferCreateInfo plain = *info;
    plain.pNext = NULL;
    return VK(vkCreateBuffer)(device, &plain, allocator, buffer);
}

/* The latest allocation, until its one handle has been given out. */
static VkDeviceMemory exportable;
static VkDeviceSize exportable_size;

static VkResult fake_vkAllocateMemory(VkDevice device, const VkMemoryAllocateInfo *info, const void *allocator, VkDeviceMemory *memory) {
    const VkExportMemoryAllocateInfo *export = info->pNext;
    while (export && export->sType != VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO) export = export->pNext;
    CHECK(!export || (is_enabled && export->handleTypes == WIN32_HANDLE));
    VkMemoryAllocateInfo plain = *info;
    plain.pNext = NULL;
    VkResult result = VK(vkAllocateMemory)(device, &plain, allocator, memory);
    if (export) exportable = *memory, exportable_size = info->allocationSize;
    return result;
}

static VkResult fake_vkGetMemoryWin32HandleKHR(VkDevice device, const VkMemoryGetWin32HandleInfoKHR *info, HANDLE *handle) {
    CHECK(info->memory == exportable && info->handleType == WIN32_HANDLE);
    exportable = VK_NULL_HANDLE;
    *handle = CreateFileMappingA(INVALID_HANDLE_VALUE, NULL, PAGE_READWRITE, 0, exportable_size, NULL);
    return VK_SUCCESS;
}

static void *fake_vkGetDeviceProcAddr(VkDevice device, const char *name) {
    STANDS_IN(vkCreateBuffer);
    STANDS_IN(vkAllocateMemory);
    STANDS_IN(vkGetMemoryWin32HandleKHR);
    return VK(vkGetDeviceProcAddr)(device, name);
}

__declspec(dllexport) void *vkGetInstanceProcAddr(VkInstance asked, const char *name) {
    instance = asked;
    STANDS_IN(vkEnumerateDeviceExtensionProperties);
    STANDS_IN(vkGetPhysicalDeviceProperties2);
    STANDS_IN(vkGetPhysicalDeviceExternalBufferProperties);
    STANDS_IN(vkCreateDevice);
    STANDS_IN(vkGetDeviceProcAddr);
    return vulkan_function(name);
}
