package org.example.shop.model;

import java.math.BigDecimal;

public interface Book extends javax.ejb.EJBLocalObject {
    String getTitle();

    BigDecimal getPrice();

    /**
     * Takes copies off the shelf.
     *
     * @param copies at least one
     */
    void sell(int copies) throws OutOfStockException;
}
