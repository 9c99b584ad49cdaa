/* Maps key names to commands, as an editor's configuration might. It has one bug. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct command {
    const char *name;
    int uses;
};

struct table {
    struct command *commands;
    int count, room;
};

struct shortcut {
    char key[24];
    struct command *command;
};

static struct command *define(struct table *table, const char *name) {
    if (table->count == table->room) {
        table->room = table->room ? 2 * table->room : 4;
        table->commands = realloc(table->commands, table->room * sizeof *table->commands);
    }
    struct command *command = &table->commands[table->count++];
    command->name = name;
    command->uses = 0;
    return command;
}

static struct shortcut *bind_key(const char *key, struct command *command) {
    struct shortcut *shortcut = malloc(sizeof *shortcut);
    strcpy(shortcut->key, key);
    shortcut->command = command;
    return shortcut;
}

static void load_plugins(struct table *table) {
    static const char *const names[] = {"spell", "format", "fold"};
    for (int i = 0; i < 3; i++)
        define(table, names[i]);
}

static void press(const struct shortcut *shortcut) {
    struct command *command = shortcut->command;
    command->uses++;
    printf("%s runs %c%s\n", shortcut->key, toupper(*command->name), command->name + 1);
}

int main(void) {
    struct table table = {0};
    struct shortcut *save = bind_key("ctrl-s", define(&table, "save"));
    struct shortcut *quit = bind_key("ctrl-q", define(&table, "quit"));
    load_plugins(&table);

    char *title = malloc(64);
    strcpy(title, "Untitled document, not saved");
    puts(title);

    press(save);
    press(quit);
}
