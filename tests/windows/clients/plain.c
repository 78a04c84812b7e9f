/* A program without GL.
 *
 *     plain echo WORD…       prints each word and then stdin to stdout, and a line to stderr
 *     plain exit STATUS
 *     plain start COMMAND    runs a command line, and ends with its status
 *     plain leave COMMAND    starts a command line, and ends at once
 *     plain sleep
 *     plain touch FILE       makes the file after three seconds
 *     plain without FILE COMMAND   moves the file away, and runs the command line
 *     plain close COMMAND    runs a command line, and treats it as Windows does when its console is closed */
#include <windows.h>

#include <stdio.h>
#include <wchar.h>

int wmain(int argc, wchar_t **argv) {
    if (!wcscmp(argv[1], L"exit")) return wcstoul(argv[2], NULL, 0);
    if (!wcscmp(argv[1], L"sleep")) fclose(fopen("started", "w")), Sleep(INFINITE);
    if (!wcscmp(argv[1], L"echo")) {
        for (int i = 2; i < argc; i++) {
            char word[256];
            WideCharToMultiByte(CP_UTF8, 0, argv[i], -1, word, sizeof word, NULL, NULL);
            printf("[%s]\n", word);
        }
        for (int byte; (byte = getchar()) != EOF;) putchar(byte);
        return fputs("on stderr\n", stderr) < 0;
    }
    if (!wcscmp(argv[1], L"touch")) return Sleep(3000), fclose(_wfopen(argv[2], L"w"));
    if (!wcscmp(argv[1], L"without")) {
        if (!MoveFileW(argv[2], L"moved")) return 9;
        argv[1] = L"start", argv[2] = argv[3];
    }
    STARTUPINFOW startup = {.cb = sizeof startup};
    PROCESS_INFORMATION child;
    DWORD status = 0;
    if (!CreateProcessW(NULL, argv[2], NULL, NULL, TRUE, 0, NULL, NULL, &startup, &child)) return 1;
    if (!wcscmp(argv[1], L"start")) {
        WaitForSingleObject(child.hProcess, INFINITE);
        GetExitCodeProcess(child.hProcess, &status);
    }
    if (!wcscmp(argv[1], L"close")) {
        while (GetFileAttributesW(L"started") == INVALID_FILE_ATTRIBUTES) Sleep(50);
        void *routine = GetProcAddress(GetModuleHandleW(L"kernelbase.dll"), "CtrlRoutine");
        WaitForSingleObject(CreateRemoteThread(child.hProcess, NULL, 0, routine, (void *)CTRL_CLOSE_EVENT, 0, NULL), 5000);
        TerminateProcess(child.hProcess, 1);
    }
    return status;
}
