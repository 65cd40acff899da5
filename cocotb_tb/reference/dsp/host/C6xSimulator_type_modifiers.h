/* TI's libraries ask for this header too. The bench itself takes out near, far and their like. */
